
const report = JSON.parse(byId("data").textContent);
const seriesByName = new Map(report.series.map((series) => [series.name, series]));
const folding = new FoldSection(byId);
const chart = new Chart(
  byId("chart"),
  (text) => { byId("pointer").textContent = text; },
  (view) => folding.follow(view),
);
const isCompared = report.alerts.some((alert) => "expected" in alert);
const drawnKinds = new Map(report.alerts.map((alert) => [alert.what, colourOf(alert.kind)]));
const PAGE = 200;
const listing = { key: "significance", descending: true, shown: PAGE };

function matches(name) {
  return name.toLowerCase().includes(byId("search").value.toLowerCase());
}

function showSeries(name) {
  const series = seriesByName.get(name);
  if (!series) return;
  const own = (alert) => alert.series === name || alert.kind === "field";
  chart.show(series, report.alerts.filter((alert) => own(alert) && alert.status !== "retraction"));
  byId("series").value = name;
  const thinned = series.shown < series.samples ? ", thinned to their extremes except near alerts" : "";
  byId("about").textContent = `${series.samples.toLocaleString("en")} samples${thinned}`;
  byId("story").replaceChildren(...series.story.map((text) => element("p", text)));
  const hasAny = (key) => report.series.some((each) => each[key].length);
  showLegend([
    ...(series.bands ? bandLegend(series, chart.lines) : [["value", COLOURS.value]]),
    ...(hasAny("bins") ? [["bins", COLOURS.bins]] : []),
    ...(series.bands ? [] : modelLegend(chart.lines, "trend")),
    ...drawnKinds,
    ...(hasAny("labels") ? [["label", COLOURS.label]] : []),
  ]);
}

function showAlert(alert) {
  showSeries(alert.series);
  if (!chart.series || (alert.series !== chart.series.name && alert.kind !== "field")) return;
  chart.viewAround(alert, 60);
  byId("chart").scrollIntoView({ block: "nearest" });
}

function listSeries() {
  const names = report.series.map((series) => series.name).filter(matches);
  byId("series").replaceChildren(...names.map((name) => element("option", name, { value: name })));
  const strongest = report.alerts.find((alert) => seriesByName.has(alert.series) && matches(alert.series));
  showSeries(strongest ? strongest.series : names[0]);
}

function alertColumns() {
  const time = (key) => [key, (alert) => timeText(alert[key], alert.time_system)];
  const status = (alert) => [alert.status, alert.phase, alert.truncated && "truncated"].filter(Boolean).join(", ");
  return [
    ["series", (alert) => seriesText(alert.series)], ["kind", (alert) => alert.what],
    ["status", status], time("peak"), time("announced"),
    ["duration", (alert) => durationText(alert.duration, alert.time_system)],
    ...["amplitude", ...(isCompared ? ["expected", "observed"] : [])].map((key) => [key, (alert) => number(alert[key])]),
    ["significance", (alert) => number(alert.significance, 3)],
    ...(report.alerts.some((alert) => alert.verdict) ? [["verdict"]] : []),
  ];
}

function heading(key) {
  const onclick = () => {
    Object.assign(listing, { key, descending: listing.key === key && !listing.descending });
    listAlerts();
  };
  const cell = element("th", element("button", key, { onclick }));
  if (listing.key === key) cell.ariaSort = listing.descending ? "descending" : "ascending";
  return cell;
}

function listAlerts() {
  const { key, descending, shown } = listing, columns = alertColumns();
  const alerts = report.alerts.filter((alert) => matches(alert.series));
  alerts.sort((a, b) => ((a[key] > b[key]) - (a[key] < b[key])) * (descending ? -1 : 1));
  const rows = alerts.slice(0, shown).map((alert) => element(
    "tr",
    columns.map(([name, text]) => element("td", text ? text(alert) : alert[name])),
    {
      className: alert.status,
      tabIndex: 0,
      onclick: () => showAlert(alert),
      onkeydown: (event) => event.key === "Enter" && showAlert(alert),
    },
  ));
  const head = element("thead", element("tr", columns.map(([name]) => heading(name))));
  byId("alerts").replaceChildren(head, element("tbody", rows));
  byId("alert-count").textContent = `Alerts: ${alerts.length.toLocaleString("en")}`;
  byId("more").hidden = alerts.length <= shown;
}

function resultTable({ title, header, rows, shaded }) {
  const cell = (text, n) => {
    const made = element("td", text);
    if (shaded && n && text !== "-") made.style.background = `rgba(0, 158, 115, ${0.6 * text})`;
    return made;
  };
  const head = element("tr", header.map((text) => element("th", text)));
  const table = element("table", [head, ...rows.map((row) => element("tr", row.map(cell)))]);
  return element("section", [element("h2", title), element("div", table, { className: "scroll" })]);
}

for (const alert of report.alerts) alert.duration = alert.end - alert.start;
document.title = byId("title").textContent = report.title;
byId("notes").append(...report.notes.map((note) => element("p", note, { className: "quiet" })));
byId("tables").append(...report.tables.map(resultTable));
byId("series").onchange = (event) => showSeries(event.target.value);
byId("search").oninput = () => { listSeries(); listAlerts(); };
byId("whole").onclick = () => chart.view();
byId("more").onclick = () => { listing.shown += 5 * PAGE; listAlerts(); };
listSeries();
listAlerts();
