
const report = JSON.parse(byId("data").textContent);
const seriesByName = new Map(report.series.map((series) => [series.name, series]));
const folding = new FoldSection(byId);
const chart = new Chart(
  byId("chart"),
  (text) => { byId("pointer").textContent = text; },
  (view) => folding.follow(view),
);
const PAGE = 200;
const SAMPLES_IN_VIEW = 60; // on either side of an alert
const listing = { key: "sigma", descending: true, shown: PAGE };

function isRetracted(alert) {
  return alert.status === "retraction";
}

function matches(name) {
  return name.toLowerCase().includes(chosen("filter").toLowerCase());
}

// The series to which the table is narrowed: the chosen one, or the one whose whole name is typed.
function namedSeries() {
  const typed = chosen("filter"), isTyped = (name) => name.toLowerCase() === typed.toLowerCase();
  return chosen("series") || (seriesByName.has(typed) ? typed : [...seriesByName.keys()].find(isTyped));
}

function choose(changes) {
  history.replaceState(null, "", addressWith(changes));
  followAddress();
}

function followAddress() {
  const names = report.series.map((series) => series.name).filter(matches);
  const alert = report.alerts.find(({ id }) => id === chosen("alert"));
  const strongest = report.alerts.find((each) => seriesByName.has(each.series) && matches(each.series));
  const own = alert && alert.kind !== "field" ? alert.series : null;
  const name = own ?? namedSeries() ?? strongest?.series ?? names[0];
  if (document.activeElement !== byId("search")) byId("search").value = chosen("filter");
  redraw(byId("series"), names, () => names.map((each) => new Option(each, each)));
  byId("all").hidden = !chosen("series") && !chosen("filter");
  showSeries(name);
  const { title, why } = alert?.words || {};
  byId("told").replaceChildren(...(alert ? [element("b", `${title}. `), why] : []));
  if (alert && seriesByName.has(name)) chart.viewAround(alert, SAMPLES_IN_VIEW);
  listAlerts();
}

function showSeries(name) {
  const series = seriesByName.get(name), hasAlerts = report.alerts.some((alert) => alert.series === name);
  byId("curve").hidden = byId("folding").hidden = byId("whole").hidden = !series;
  Object.assign(byId("absent"), {
    hidden: Boolean(series),
    textContent: hasAlerts ? `The curve of ${name} is not among those in this report.`
      : `There is no such series in this report: ${name ?? chosen("filter")}`,
  });
  byId("series").value = name;
  byId("about").textContent = "";
  if (!series) return;
  const alerts = report.alerts.filter((alert) => (alert.series === name || alert.kind === "field") && !isRetracted(alert));
  chart.show(series, alerts);
  if (series.judged) byId("folding").hidden = true;
  const thinned = series.shown < series.samples ? ", thinned to their extremes except near alerts" : "";
  byId("about").textContent = `${series.samples.toLocaleString("en")} samples${thinned}`;
  byId("story").replaceChildren(...series.story.map((text) => element("p", text)));
  showLegend([
    ...(series.bands ? bandLegend(series, chart.lines) : [["value", COLOURS.value]]),
    ...(series.bins.length ? [["bins", COLOURS.bins]] : []),
    ...(series.bands && !series.judged ? [] : modelLegend(chart.lines, "trend")),
    ...(series.judged ? ["statistic", "threshold"].map((line) => [line, COLOURS[line]]) : []),
    ...[...new Set(alerts.map((alert) => alert.words.what))].sort().map((what) => [what, colourOf(what)]),
    ...(series.labels.length ? [[series.judged ? "the time in question" : "label", COLOURS.label]] : []),
  ]);
}

function reveal() {
  byId(byId("absent").hidden ? "curve" : "absent").scrollIntoView({ block: "nearest" });
}

function showAlert({ id }) {
  choose({ alert: id });
  reveal();
}

// Each is its name, what a cell holds, and what it sorts by if that is something else.
function alertColumns() {
  const clock = sharedClock(report.alerts);
  const time = (key) => ({ words }) => (clock === null ? `${words[key]} ${words.clock}` : words[key]);
  return [
    ["series", ({ words }) => words.series],
    ["kind", ({ words }) => [swatch(colourOf(words.what)), words.what], ({ words }) => words.what],
    ["state", ({ words }) => words.state],
    [clock ? `time (${clock})` : "time", time("time"), ({ words }) => words.moment],
    ["announced", time("announced"), (alert) => alert.announced],
    ["lasts", ({ words }) => words.lasts, (alert) => alert.end - alert.start],
    ["size", (alert) => (isRetracted(alert) ? alert.words.why : alert.words.size), (alert) => alert.amplitude ?? 0],
    ["sigma", ({ words }) => words.sigma, (alert) => alert.significance ?? 0],
    ...(report.alerts.some((alert) => alert.verdict) ? [["verdict", (alert) => alert.verdict]] : []),
  ];
}

function cellClass(name) {
  return { className: name === "kind" || name === "size" ? "words" : "" };
}

function heading(key) {
  const onclick = () => {
    Object.assign(listing, { key, descending: listing.key === key && !listing.descending });
    listAlerts();
  };
  const cell = element("th", element("button", key, { onclick }), cellClass(key));
  if (listing.key === key) cell.ariaSort = listing.descending ? "descending" : "ascending";
  return cell;
}

// Retracted alerts come last in any order.
function listAlerts() {
  const { key, descending, shown } = listing, columns = alertColumns(), name = namedSeries();
  const alerts = report.alerts.filter((alert) => (name ? alert.series === name || alert.kind === "field" : matches(alert.series)));
  const [, text, rank = text] = columns.find(([each]) => each === key), way = descending ? -1 : 1;
  alerts.sort((a, b) => isRetracted(a) - isRetracted(b) || way * ((rank(a) > rank(b)) - (rank(a) < rank(b))));
  const rows = alerts.slice(0, shown).map((alert) => element(
    "tr",
    columns.map(([each, content]) => element("td", content(alert), cellClass(each))),
    {
      className: alert.status,
      tabIndex: 0,
      ariaCurrent: String(alert.id === chosen("alert")),
      onclick: () => showAlert(alert),
      onkeydown: (event) => event.key === "Enter" && showAlert(alert),
    },
  ));
  const hadFocus = byId("alerts").tBodies[0]?.contains(document.activeElement);
  const head = element("thead", element("tr", columns.map(([each]) => heading(each))));
  byId("alerts").replaceChildren(head, element("tbody", rows));
  if (hadFocus) rows.find((row) => row.ariaCurrent === "true")?.focus({ preventScroll: true });
  const retracted = alerts.filter(isRetracted).length;
  byId("alert-count").textContent = (name ? `${name}: ` : "") + alertCount(alerts.length - retracted, retracted);
  byId("more").hidden = alerts.length <= shown;
}

function showStretch([series, start, end]) {
  choose({ series: series === "*" ? chart.series?.name : series, filter: "", alert: "" });
  if (byId("absent").hidden) chart.viewAround({ start, end }, SAMPLES_IN_VIEW);
  reveal();
}

function resultTable({ title, header, rows, shaded, note, links }) {
  const cell = (text, n) => {
    const made = element("td", text);
    if (shaded && n && text !== "-") made.style.background = `rgba(0, 158, 115, ${0.6 * parseFloat(text)})`;
    return made;
  };
  const row = (cells, n) => element("tr", cells.map(cell), links[n] ? { className: "link", onclick: () => showStretch(links[n]) } : {});
  const table = element("table", [element("tr", header.map((text) => element("th", text))), ...rows.map(row)]);
  const parts = [element("h2", title), element("div", table, { className: "scroll" })];
  return element("section", note ? [...parts, element("p", note, { className: "quiet" })] : parts);
}

// As an image, in which no script runs.
function figure([title, svg]) {
  return element("section", [element("h2", title), element("img", [], { alt: title, src: `data:image/svg+xml;base64,${svg}` })]);
}

useZone(report.zone);
for (const { words } of report.alerts) words.title = `${words.series}: ${words.what}`;
document.title = byId("title").textContent = report.title;
byId("notes").append(...report.notes.map((note) => element("p", note)));
byId("tables").append(...report.tables.map(resultTable), ...report.figures.map(figure));
byId("series").onchange = (event) => choose({ series: event.target.value, alert: "" });
byId("search").oninput = () => choose({ filter: byId("search").value, series: "", alert: "" });
byId("all").onclick = () => choose({ filter: "", series: "", alert: "" });
byId("whole").onclick = () => chart.view();
byId("more").onclick = () => { listing.shown += 5 * PAGE; listAlerts(); };
addEventListener("hashchange", followAddress);
followAddress();
