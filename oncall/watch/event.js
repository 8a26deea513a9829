
// One alert: its facts, the curve around it, and the fold.

const SAMPLES_IN_VIEW = 150; // on either side of the event
const REFRESH_MS = 2000, RETRY_MS = 5000;
const IDLE_SHARE = 0.8; // of the time, at least, while a curve is refreshed

async function get(path, parameters, signal) {
  const answer = await fetch(`${path}?${new URLSearchParams(parameters)}`, { signal });
  if (!answer.ok) throw new Error(await answer.text());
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
  const system = alert.time_system, time = (value) => timeText(value, system);
  const length = (value) => durationText(value, system), plain = (value) => number(value, 5);
  const given = (label, value, text) => (typeof value === "number" ? [[label, text(value)]] : []);
  const meta = record.meta && typeof record.meta === "object" ? Object.entries(record.meta) : [];
  const moments = alert.kind === "transient" ? momentsOf({ phase: "rise", ...record, ...alert }) : [["peak", alert.peak]];
  return [
    ...moments.map(([name, at]) => [name[0].toUpperCase() + name.slice(1) + timeUnitText(system), time(at)]),
    ...given("Significance", alert.significance || null, (value) => `${number(value, 3)} \u03c3`),
    ...given("Lasts", alert.end - alert.start || null, length),
    ...given("Amplitude", alert.amplitude, (value) => number(value)),
    ...given("Expected", record.expected, plain),
    ...given("Observed", record.observed, plain),
    ...given("Series", record.series_count > 1 ? record.series_count : null, String),
    ...given("Rise", record.rise_time, length),
    ...given("Decay", record.decay_time, length),
    ...given("Period before", record.period_before, length),
    ...given("Period after", record.period_after, length),
    ...(record.truncated ? [["Truncated", "the input paused or ended"]] : []),
    ...meta.slice(0, 8).map(([key, value]) => [key, typeof value === "string" ? value : JSON.stringify(value)]),
  ];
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

  open(id) {
    if (id === this.id) return;
    this.request?.abort();
    Object.assign(this, { id, alert: null, record: {}, request: null, due: 0, drawn: false });
    for (const name of ["curve", "folding", "link"]) byId(name).hidden = true;
    for (const name of ["facts", "story", "event-status", "event-note", "pointer"]) byId(name).replaceChildren();
    byId("event-title").textContent = id ? "Looking for the alert\u2026" : "Click an alert to see its curve.";
  }

  // Follows the alert's updates, and the samples that are still arriving after it.
  async refresh(loading) {
    const id = this.id;
    if (!id) return;
    const alert = await get("alert", { id }, AbortSignal.timeout(PATIENCE_MS)).catch((error) => error);
    if (id !== this.id) return;
    if (alert instanceof Error) {
      if (!this.alert && !loading) byId("event-title").textContent = alert.message;
      return;
    }
    if (alert.offset !== this.alert?.offset) {
      Object.assign(this, { alert, due: 0 });
      this.describe();
    }
    if (!this.request && performance.now() >= this.due) this.load();
  }

  async load() {
    const request = this.request = new AbortController(), started = performance.now();
    this.due = Infinity;
    if (!this.drawn) byId("event-note").textContent = "Reading the curve from Kafka\u2026";
    const found = await get("curve", { id: this.id }, request.signal).catch((error) => error);
    if (request !== this.request) return;
    const now = performance.now(), rest = Math.max((now - started) * IDLE_SHARE / (1 - IDLE_SHARE), REFRESH_MS);
    this.request = null;
    if (found instanceof Error) {
      byId("event-note").textContent = `The curve could not be read. ${found.message}`;
      this.due = now + RETRY_MS;
      return;
    }
    if (found.growing) this.due = Math.min(this.due, now + rest);
    this.record = found.record;
    this.describe();
    byId("story").replaceChildren(...(found.story ? [element("p", found.story)] : []));
    byId("event-note").textContent = found.notes.join(" ");
    if (found.series) this.draw(found.series);
  }

  describe() {
    const alert = this.alert;
    byId("event-title").textContent = `${seriesText(alert.series)}: ${alert.what}`;
    Object.assign(byId("event-status"), { textContent: alert.status, className: alert.status });
    Object.assign(byId("link"), { hidden: false, href: `#${new URLSearchParams({ alert: alert.id })}` });
    byId("facts").replaceChildren(...factsOf(alert, this.record).map(
      ([label, text]) => element("div", [element("dt", label), element("dd", text)]),
    ));
  }

  draw(series) {
    const { chart, record } = this, { from, to } = chart;
    const alert = { ...this.alert, phase: record.phase, last_quiet: record.last_quiet };
    const zoomed = this.drawn && `${from} ${to}` !== this.ownView;
    byId("curve").hidden = false;
    chart.show(series, [alert]);
    if (zoomed) chart.view(from, to);
    else {
      chart.viewAround(alert, SAMPLES_IN_VIEW);
      this.ownView = `${chart.from} ${chart.to}`;
    }
    showLegend([
      ...(series.bands ? bandLegend(series, chart.lines) : [["value", COLOURS.value]]),
      ...(chart.lines.trend ? modelLegend(chart.lines, "baseline") : []),
      ...(series.bins.length ? [["bins", COLOURS.bins]] : []),
      [alert.what, colourOf(alert.kind)],
    ]);
    byId("folding").hidden = false;
    if (!this.drawn) byId("folding").open = series.periods.length > 0;
    if (!this.drawn || !this.folding.own) {
      const alerts = [{ ...alert, announced: alert.end }], samples = samplesToFold(series, alert);
      this.folding.follow({ series, alerts, from: -Infinity, to: Infinity, samples });
    }
    this.drawn = true;
  }
}
