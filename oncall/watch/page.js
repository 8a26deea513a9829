
// The list of alerts, and the loop that keeps the page current. The address holds what is shown.

const POLL_MS = 500, PATIENCE_MS = 5000;
const PAGE = 100, MOST_ROWS = 2000;
const COLUMNS = [["Series"], ["Kind"], ["State"], ["Time", "peak"], ["Size"], ["Sigma", "significance"], ["Raised", "raised"]];
const eventSection = new EventSection();
const listing = { limit: PAGE, asked: null, rows: new Map() };
let latestStatus = null;

function choose(changes) {
  location.replace(addressWith(changes));
}

function followAddress() {
  if (document.activeElement !== byId("search")) byId("search").value = chosen("series");
  eventSection.open(chosen("alert"), chosen("lookup"));
  if (latestStatus) refresh(latestStatus).catch(() => {}); // the next poll tells of a failure
}

function heading([text, order], current, clock) {
  if (order === "peak" && clock) text += ` (${clock})`;
  if (!order) return element("th", text);
  const button = element("button", text, { onclick: () => choose({ order }) });
  return element("th", button, order === current ? { ariaSort: "descending" } : {});
}

// An alert keeps its row through updates, so that a click or the focus on it is not lost.
function rowOf(alert, clock) {
  const words = alert.words;
  const row = listing.rows.get(alert.id) || element("tr", [], {
    onclick: (event) => {
      if (event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      location.hash = addressWith({ alert: alert.id, lookup: "" });
      byId("event-title").scrollIntoView({ block: "nearest" });
    },
  });
  Object.assign(row, { alert, className: alert.status });
  row.dataset.id = alert.id;
  redraw(row, [alert, clock], () => [
    element("a", words.series, { href: `#${new URLSearchParams({ alert: alert.id })}`, title: alert.series }),
    [swatch(colourOf(words.what)), words.what],
    [element("span", words.state, { className: words.state }), ...tagsOf(alert).map((tag) => element("small", tag))],
    clock === null ? `${words.time} ${words.clock}` : words.time,
    alert.status === "retraction" ? words.why.replace(/^It was retracted:? ?\.?/, "") : words.size,
    words.sigma,
    "",
  ].map((content) => element("td", content)));
  return row;
}

function listAlerts({ rows, matches, retracted, kinds }, { kind, order }) {
  const body = byId("alerts").tBodies[0], clock = sharedClock(rows), made = rows.map((alert) => rowOf(alert, clock));
  listing.rows = new Map(made.map((row) => [row.alert.id, row]));
  for (const row of [...body.rows]) if (!listing.rows.has(row.alert.id)) row.remove();
  made.forEach((row, n) => body.rows[n] === row || body.insertBefore(row, body.rows[n] || null));
  redraw(byId("alerts").tHead, [order, clock], () => [element("tr", COLUMNS.map((column) => heading(column, order, clock)))]);
  const names = [...new Set([...Object.keys(kinds), kind])].filter(Boolean).sort();
  redraw(byId("kind"), names, () => [new Option("All kinds", ""), ...names.map((name) => new Option(name, name))]);
  byId("kind").value = kind;
  byId("alert-count").textContent = alertCount(matches, retracted);
  byId("more").hidden = rows.length >= Math.min(matches + retracted, MOST_ROWS);
}

async function refresh({ alerts, marks, now }) {
  const order = COLUMNS.some((column) => column[1] === chosen("order")) ? chosen("order") : "raised";
  const query = { kind: chosen("kind"), series: chosen("series"), order, limit: listing.limit };
  const asked = JSON.stringify([query, alerts.version, alerts.held, marks]);
  const showing = eventSection.refresh(alerts.loading);
  if (asked !== listing.asked) {
    listing.asked = asked;
    const found = await get("alerts", query, AbortSignal.timeout(PATIENCE_MS));
    if (asked === listing.asked) listAlerts(found, query);
  }
  for (const row of listing.rows.values()) {
    const age = agoText(now - row.alert.raised / 1000);
    if (row.lastChild.textContent !== age) row.lastChild.textContent = age;
    row.ariaCurrent = String(row.alert.id === eventSection.id);
  }
  byId("alert-note").textContent = [
    alerts.loading ? "Older alerts are still being read."
      : alerts.whole ? "" : `The page holds the latest ${counted(alerts.held, "alert")}.`,
    alerts.unreadable ? `Left out: ${counted(alerts.unreadable, "record")} that could not be read.` : "",
  ].join(" ");
  await showing;
}

async function poll() {
  try {
    latestStatus = await get("status", {}, AbortSignal.timeout(PATIENCE_MS));
    useZone(latestStatus.zone);
    showMutes(latestStatus);
    showHealth(latestStatus.name, latestStatus.health);
    showDeadLetters(latestStatus.dead_letters);
    await refresh(latestStatus);
  } catch {
    const since = latestStatus ? ` It last did at ${timeText(Math.round(latestStatus.now), "unix")} ${zone}.` : "";
    const finding = { level: "fault", title: "This page is out of date", detail: `epicycle watch does not answer.${since}` };
    showHealth(byId("name").textContent, { findings: [finding] });
    listing.asked = null;
  }
  setTimeout(poll, POLL_MS);
}

byId("kind").onchange = () => choose({ kind: byId("kind").value });
byId("search").oninput = () => choose({ series: byId("search").value });
byId("looking").onsubmit = (event) => {
  event.preventDefault();
  location.hash = addressWith({ lookup: byId("lookup").value, alert: "" });
};
byId("more").onclick = () => {
  listing.limit = Math.min(4 * listing.limit, MOST_ROWS);
  followAddress();
};
addEventListener("hashchange", followAddress);
followAddress();
poll();
