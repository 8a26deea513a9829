
// The section that folds the chart's series: which period, and on which samples.

const SAME_PERIOD = 0.02; // share by which a period may be refined if its uncertainty is not given
const REFINE_SIGMAS = 5;
const SAMPLE_BYTES = 12;

function unpackSample({ sample, level, unit }) {
  const bytes = bytesOf(sample), size = bytes.length / SAMPLE_BYTES;
  return {
    times: new Float64Array(bytes.buffer, 0, size),
    values: Float64Array.from(new Float32Array(bytes.buffer, 8 * size), (x) => x * unit + level),
  };
}

// The periods of each step's latest record that has any, as of `time` or else its first.
function periodsAt(series, time) {
  const latest = new Map();
  for (const record of series.periods) {
    if (record.periods.length && (record.time <= time || !latest.has(record.step))) {
      latest.set(record.step, record);
    }
  }
  return [...latest.values()].flatMap(({ step, periods, texts, uncertainties = [], aliases = [], shapes = [] }) => [
    ...periods.map((period, n) => {
      const box = shapes[n]?.duration > 0 ? shapes[n] : undefined;
      return { period, text: texts[n], from: box ? `${step}, box` : step, sigma: uncertainties[n], box };
    }),
    ...aliases.map((period, n) => ({ period, text: texts[periods.length + n], from: `${step}, alias`, sigma: uncertainties[0] })),
  ]);
}

class FoldSection {
  constructor(get) {
    Object.assign(this, { get, fold: new Fold(get("fold")) });
    get("period").onchange = () => this.choose({ period: parseDuration(get("period").value, this.series.timeSystem) });
    get("double").onclick = () => this.choose({ period: this.period * 2 });
    get("halve").onclick = () => this.choose({ period: this.period / 2 });
    get("refine").onchange = get("detrend").onchange = () => this.draw();
  }

  // Follows the chart. What the user has chosen stays until the `subject` changes, which a series
  // that has only grown does not. `samples` may stand in for the series' own.
  follow({ series, alerts, from, to, samples, subject = series }) {
    const get = this.get, isNew = subject !== this.subject;
    if (series !== this.series) Object.assign(this, { series, all: samples || unpackSample(series) });
    if (isNew) Object.assign(this, { subject, own: null, written: null });
    this.choices = periodsAt(series, to);
    redraw(get("periods"), this.choices, () => this.choices.map((choice) => element(
      "tr",
      [element("td", element("button", choice.text)), element("td", choice.from, { className: "quiet" })],
      { onclick: () => this.choose(choice) },
    )));
    get("periods").hidden = !this.choices.length;
    // Samples from before a change of period belong to another fold.
    const changes = alerts.filter((alert) => alert.kind === "period_change" && alert.announced <= to);
    const start = changes.reduce((latest, alert) => Math.max(latest, alert.peak), from);
    const [first, stop] = [start, to].map((time) => firstAtOrAfter(this.all.times, time));
    this.samples = { times: this.all.times.subarray(first, stop), values: this.all.values.subarray(first, stop) };
    this.sinceChange = start > from;
    if (isNew) {
      const period = this.choices[0]?.period;
      get("refine").checked = true;
      const variance = (samples) => meanCurve({ ...samples, values: clipped(samples.values) }, period).variance;
      get("detrend").checked = Boolean(period) && (Boolean(this.choices[0].box) ||
        variance(withoutTrend(this.samples, period)) < variance(this.samples) / 2);
    }
    this.draw();
  }

  choose(choice) {
    Object.assign(this, { own: choice, written: null });
    this.get("refine").checked = Boolean(choice.from);
    if (choice.box) this.get("detrend").checked = true;
    this.draw();
  }

  // The field is left alone while someone may be typing in it.
  write(text) {
    const field = this.get("period");
    if (this.written === null || field.value === this.written) field.value = this.written = text;
  }

  draw() {
    const get = this.get, { period, text, sigma, box } = this.own || this.choices[0] || {};
    const known = period > 0 && period < Infinity, count = this.samples.times.length;
    const system = this.series.timeSystem;
    const named = text?.replace(/ \u00b1 \S+/, "") || (known ? periodText(period, system, 9) : "");
    this.choices.forEach((choice, n) => { get("periods").children[n].ariaCurrent = String(choice.period === period); });
    get("fold").hidden = !known || count < 2;
    get("double").disabled = get("halve").disabled = !known;
    if (get("fold").hidden) {
      this.write(named);
      const hint = this.own ? "A period must be a positive number." : "No period was published. Type one to fold on it.";
      get("folded").textContent = known ? "Too few samples are in view to fold." : hint;
      return;
    }
    get("refine").disabled = Boolean(box) && this.drawBox(period, box, named);
    if (get("refine").disabled) return;
    const samples = get("detrend").checked ? withoutTrend(this.samples, period) : this.samples;
    const tolerance = Math.min(REFINE_SIGMAS * sigma / period || Infinity, SAME_PERIOD);
    this.period = get("refine").checked ? refinedPeriod(samples, period, tolerance) : period;
    this.write(named);
    this.fold.show(samples, this.period, this.series.magnitudes);
    get("folded").textContent = [
      `${count.toLocaleString("en")} samples`,
      this.sinceChange ? " since the period changed" : "",
      this.series.sample.length * 3 / 4 < SAMPLE_BYTES * this.series.usable ? ", drawn at random" : "",
      `. Phase 0 is at ${timeText(samples.times[0], system)}${timeUnitText(system)}.`,
      this.period === period ? "" : ` The period is refined to ${periodText(this.period, system, 9)} on these samples.`,
    ].join("");
  }

  // A transit is too narrow for a fold of whole cycles. False if no sample in view lies near one.
  drawBox(period, box, named) {
    const get = this.get, { timeSystem: system, magnitudes } = this.series;
    const near = aroundBoxes(this.samples, period, box, get("detrend").checked);
    if (near.values.length < 2) return false;
    const next = box.epoch + period * Math.ceil((this.all.times.at(-1) - box.epoch) / period);
    const unit = secondsPerUnit(system) ? periodUnit(box.duration * secondsPerUnit(system), "unix") : ["", 1];
    this.period = period;
    this.write(named);
    this.fold.show(this.samples, period, magnitudes, near, [unit[0], unit[1] / (secondsPerUnit(system) || 1)]);
    get("folded").textContent = [
      `${near.values.length.toLocaleString("en")} samples around a ${box.depth > 0 === !magnitudes ? "dip" : "rise"}`,
      ` of ${number(Math.abs(box.depth), 3)} that lasts ${durationText(box.duration, system)},`,
      ` with a signal-to-noise ratio of ${number(box.snr, 3)}.`,
      ` The first after these samples is due at ${timeText(next, system)}.`,
    ].join("");
    return true;
  }
}
