
// One alert or one series: its facts, the curve around it, and the fold.

const SAMPLES_IN_VIEW = 150; // on either side of the event
const REFRESH_MS = 2000, RETRY_MS = 5000;
const IDLE_SHARE = 0.8; // of the time, at least, while a curve is refreshed

async function get(path, parameters, signal) {
  const answer = await fetch(`${path}?${new URLSearchParams(parameters)}`, { signal });
  if (!answer.ok) throw Object.assign(new Error(await answer.text()), { status: answer.status });
  return answer.json();
}

class EventChart extends Chart {
  panels() {
    return this.lines.trend ? [["value", 240], ["residual", 80]] : [["value", 300]];
  }

  model() {
    return this.lines.trend?.map((trend, i) => trend + this.lines.seasonal[i]);
  }
}

function factsOf(alert, record) {
  const { words, time_system: system } = alert, clock = words.clock && ` (${words.clock})`;
  const meta = record.meta && typeof record.meta === "object" ? Object.entries(record.meta) : [];
  const length = (label, value) => [label, typeof value === "number" && durationText(value, system)];
  const moments = alert.kind === "transient"
    ? momentsOf({ ...record, ...alert }).map(([name, at]) => [name[0].toUpperCase() + name.slice(1) + clock, timeText(at, system)])
    : [[`Time${clock}`, words.time]];
  return [
    ...moments,
    ["Lasts", words.lasts],
    ["Size", words.size],
    ["Significance", words.sigma && `${words.sigma} \u03c3`],
    ...(record.cause ? [] : [length("Rise", record.rise_time), length("Decay", record.decay_time)]),
    ...meta.slice(0, 8).map(([key, value]) => [key, typeof value === "string" ? value : JSON.stringify(value)]),
  ].filter(([, text]) => text);
}

function showFacts(facts) {
  redraw(byId("facts"), facts, () => facts.map(([label, text]) => element("div", [element("dt", label), element("dd", text)])));
}

// A flare or a dip, and as long again for its tail, is no part of the periodic curve.
function samplesToFold(series, { kind, start, end }) {
  const { times, values } = unpackSample(series), passing = kind === "flare" || kind === "dip";
  const keeps = (_, i) => !passing || times[i] < start || times[i] > end + (end - start);
  return { times: times.filter(keeps), values: values.filter(keeps) };
}

class EventSection {
  constructor() {
    this.chart = new EventChart(byId("chart"), (text) => { byId("pointer").textContent = text; });
    this.folding = new FoldSection(byId);
    byId("folding").ontoggle = () => this.folding.fold.draw();
  }

  // Of an alert if `id` is given, and otherwise of the series `name`.
  open(id, name) {
    const subject = JSON.stringify([id, id ? "" : name]);
    if (subject === this.subject) return;
    this.request?.abort();
    Object.assign(this, { subject, id, name: id ? "" : name, alert: null, found: {}, request: null, due: 0, drawn: false });
    for (const part of ["curve", "folding", "link", "now", "actions"]) byId(part).hidden = true;
    for (const part of ["story", "event-status", "event-note", "pointer", "why", "problem"]) byId(part).replaceChildren();
    showFacts([]);
    showSaid([], null);
    byId("event-title").textContent = id ? "Looking for the alert\u2026" : name || "Click an alert to see its curve, or look up a series.";
  }

  // Follows the alert's updates, and the samples that are still arriving.
  async refresh(loading) {
    const { id, subject } = this;
    if (id) {
      const alert = await get("alert", { id }, AbortSignal.timeout(PATIENCE_MS)).catch((error) => error);
      if (subject !== this.subject) return;
      if (alert instanceof Error) {
        if (this.alert && alert.status === 404) byId("event-note").textContent = "This alert is no longer in Kafka.";
        if (!this.alert && !loading) byId("event-title").textContent = alert.message;
        return;
      }
      if (alert.offset !== this.alert?.offset) this.due = 0;
      this.alert = alert;
      this.describeAlert();
    }
    if ((id || this.name) && !this.request && performance.now() >= this.due) this.load();
  }

  async load() {
    const request = this.request = new AbortController(), started = performance.now();
    this.due = Infinity;
    if (!this.drawn) byId("event-note").textContent ||= "Reading the curve from Kafka\u2026";
    const [path, query] = this.id ? ["curve", { id: this.id }] : ["series", { name: this.name }];
    const found = await get(path, query, request.signal).catch((error) => error);
    if (request !== this.request) return;
    const now = performance.now(), rest = Math.max((now - started) * IDLE_SHARE / (1 - IDLE_SHARE), REFRESH_MS);
    this.request = null;
    if (found instanceof Error) {
      byId("event-note").textContent = `The curve could not be read. ${found.message}`;
      this.due = now + RETRY_MS;
      return;
    }
    if (found.growing || !this.id) this.due = Math.min(this.due, now + rest);
    this.found = found;
    if (this.id) this.describeAlert(); else this.describeSeries();
    byId("story").replaceChildren(...(found.story ? [element("p", found.story)] : []));
    byId("event-note").textContent = found.notes.join(" ");
    if (found.series) this.draw(found.series);
  }

  describeAlert() {
    const { alert, alert: { words }, found: { record = {}, why = "" } } = this;
    this.describe(`${words.series}: ${words.what}`, words.state, [why, words.why], alert.kind === "field" ? "" : alert.series);
    showFacts(factsOf(alert, record));
    showSaid(alert.marks, alert.mute);
    showActions(alert, alert.series, alert.mute);
  }

  describeSeries() {
    const { name, found: { state, latest, alerts, mute } } = this;
    this.describe(name, state.name, [state.detail], "");
    showFacts(latest ? [["Latest sample", latest], ["Alerts", String(alerts.length)]] : []);
    showSaid([], mute);
    showActions(null, name, mute);
  }

  describe(title, state, sentences, series) {
    const set = (id, text) => { if (byId(id).textContent !== text) byId(id).textContent = text; };
    set("event-title", title);
    set("event-status", state);
    set("why", sentences.filter(Boolean).join(" "));
    byId("event-status").className = state;
    Object.assign(byId("link"), { hidden: !this.id, href: `#${new URLSearchParams({ alert: this.id })}` });
    Object.assign(byId("now"), { hidden: !series, href: addressWith({ alert: "", lookup: series }) });
  }

  draw(series) {
    const { chart, found } = this, { from, to } = chart;
    const alert = this.id && { ...this.alert, last_quiet: found.record.last_quiet }, alerts = alert ? [alert] : found.alerts;
    const zoomed = this.drawn && `${from} ${to}` !== this.ownView;
    byId("curve").hidden = false;
    chart.show(series, alerts);
    if (zoomed) chart.view(from, to);
    else {
      if (alert) chart.viewAround(alert, SAMPLES_IN_VIEW);
      else chart.view(chart.lines.times.at(-4 * SAMPLES_IN_VIEW));
      this.ownView = `${chart.from} ${chart.to}`;
    }
    const inView = alerts.filter(({ end }) => end >= chart.lines.times[0]).map(({ what }) => what);
    showLegend([
      ...(series.bands ? bandLegend(series, chart.lines) : [["value", COLOURS.value]]),
      ...modelLegend(chart.lines, "baseline"),
      ...(series.bins.length ? [["bins", COLOURS.bins]] : []),
      ...[...new Set(inView)].map((what) => [what, colourOf(what)]),
    ]);
    byId("folding").hidden = false;
    if (!this.drawn) byId("folding").open = series.periods.length > 0;
    this.folding.follow({
      series,
      subject: this.subject,
      alerts: alerts.map((each) => ({ ...each, announced: each.end })),
      from: -Infinity,
      to: Infinity,
      samples: alert ? samplesToFold(series, alert) : null,
    });
    this.drawn = true;
  }
}
