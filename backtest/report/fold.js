
// Folds samples on a period. It needs chart.js and a canvas, and nothing of the page.

const MOST_BINS = 128; // of the mean curve
const EVEN = 0.05, FEW_SWEEPS = 8; // cadences: by which a gap may be off, and a phase drift in all
const CLIPPED_SHARE = 0.002; // of the values at either end, which must not decide a fit
const TREND_CYCLES = 2, TREND_SAMPLES = 25; // at least, on either side of a sample
const FIRST_SAMPLES = 400, TRIALS_A_CYCLE = 16, MOST_TRIALS = 4000;
// A refined period must lower the log variance by this much, and by so many standard errors.
const BOX_REACH = 2.5, BOX_BINS = 40; // durations on either side of a transit, and its means there
const SHARPER = 0.1, SHARPER_SIGMAS = 4;

function phaseOf(time, epoch, period) {
  const cycles = (time - epoch) / period;
  return cycles - Math.floor(cycles) || 0;
}

function clipped(values) {
  const sorted = values.slice().sort(), skip = Math.floor(CLIPPED_SHARE * sorted.length);
  const low = sorted[skip], high = sorted[sorted.length - 1 - skip];
  return values.map((value) => Math.min(Math.max(value, low), high));
}

// The mean value at even steps of phase, and the variance about the line through those means.
// A sample is shared between the two nearest steps, so that no result hangs on the edge of a bin.
function meanCurve({ times, values }, period, most = MOST_BINS) {
  const size = times.length, bins = Math.min(most, Math.ceil(Math.sqrt(2 * size)));
  const sums = new Float64Array(bins), weights = new Float64Array(bins);
  const places = times.map((time) => phaseOf(time, times[0], period) * bins);
  for (let i = 0; i < size; i++) {
    const bin = Math.floor(places[i]), share = places[i] - bin, next = (bin + 1) % bins;
    sums[bin] += (1 - share) * values[i];
    weights[bin] += 1 - share;
    sums[next] += share * values[i];
    weights[next] += share;
  }
  const means = sums.map((sum, bin) => sum / weights[bin]);
  let squares = 0;
  for (let i = 0; i < size; i++) {
    const bin = Math.floor(places[i]), share = places[i] - bin;
    const rise = share ? share * (means[(bin + 1) % bins] - means[bin]) : 0;
    squares += (values[i] - means[bin] - rise) ** 2;
  }
  return { means, weights, variance: squares / size };
}

// Evenly spaced samples fall on few phases, which drift slowly. Between those, a finer mean would
// follow the date and not the phase, and draw a sawtooth.
function distinctPhases(times, period) {
  const gaps = times.subarray(1).map((time, i) => time - times[i]).sort();
  const cadence = gaps[Math.floor(gaps.length / 20)], count = Math.round(period / cadence);
  const even = gaps.filter((gap) => Math.abs(gap / cadence - Math.round(gap / cadence)) < EVEN).length;
  const drift = Math.abs(period / cadence - count) * (times.at(-1) - times[0]) / period; // in cadences
  return even > 0.9 * gaps.length && count > 1 && drift < FEW_SWEEPS ? Math.min(count, MOST_BINS) : MOST_BINS;
}

// The variance of the noise, from neighbours in phase. Unlike bins, it follows a narrow eclipse.
function scatter({ times, values }, period) {
  const bounded = clipped(values), phases = times.map((time) => phaseOf(time, times[0], period));
  const order = Uint32Array.from(times.keys()).sort((a, b) => phases[a] - phases[b]);
  const squares = order.reduce((sum, i, n) => sum + (bounded[i] - bounded[order.at(n - 1)]) ** 2, 0);
  return squares / (2 * times.length);
}

// The values less a running mean over whole cycles, which goes on straight at the ends.
function withoutTrend({ times, values }, period) {
  const size = times.length, reach = TREND_CYCLES * period, bounded = clipped(values);
  const sums = new Float64Array(size + 1), ages = new Float64Array(size + 1);
  for (let i = 0; i < size; i++) {
    sums[i + 1] = sums[i] + bounded[i] - bounded[0];
    ages[i + 1] = ages[i] + times[i] - times[0];
  }
  const windows = Array.from(times, (time, i) => {
    const centre = Math.max(Math.min(time, times[size - 1] - reach), times[0] + reach);
    const first = Math.max(Math.min(firstAtOrAfter(times, centre - reach), i - TREND_SAMPLES), 0);
    const stop = Math.min(Math.max(firstAtOrAfter(times, centre + reach), i + TREND_SAMPLES), size);
    const mean = (totals) => (totals[stop] - totals[first]) / (stop - first);
    return { first, stop, level: mean(sums), age: mean(ages) };
  });
  const detrended = values.map((value, i) => {
    const { first, stop, level, age } = windows[i], before = windows[first], after = windows[stop - 1];
    const slope = (after.level - before.level) / (after.age - before.age) || 0;
    return value - level - slope * (times[i] - times[0] - age) + sums[size] / size;
  });
  return { times, values: detrended };
}

// A period found in a window slips in phase over a longer series. This gives the one within
// `tolerance` (a share) that folds best, by phase dispersion minimisation on ever more of the
// latest samples, or else the given one if that folds about as well.
function refinedPeriod(samples, period, tolerance) {
  const times = samples.times, values = clipped(samples.values), size = times.length;
  let frequency = 1 / period, reach = tolerance * frequency;
  const search = (part, step) => {
    const centre = frequency, steps = Math.min(Math.ceil(reach / step), MOST_TRIALS / 2);
    let least = Infinity;
    for (let n = -steps; n <= steps; n++) {
      const trial = centre + n * step, { variance } = meanCurve(part, 1 / trial);
      if (variance < least && Math.abs(trial * period - 1) <= tolerance) [least, frequency] = [variance, trial];
    }
  };
  for (let count = FIRST_SAMPLES; size > 1; count *= 4) {
    const first = Math.max(size - count, 0), span = times[size - 1] - times[first];
    const part = { times: times.subarray(first), values: values.subarray(first) };
    const step = 1 / (TRIALS_A_CYCLE * span);
    search(part, step);
    reach = Math.min(reach, first ? 1 / span : step);
    if (first) continue;
    search(part, step / TRIALS_A_CYCLE);
    break;
  }
  const gain = Math.log(scatter(samples, period) / scatter(samples, 1 / frequency));
  return gain > Math.max(SHARPER, SHARPER_SIGMAS / Math.sqrt(size)) ? 1 / frequency : period;
}

// The samples around each transit, against the time from its middle. `detrend` takes a line
// through those outside it away, which a spotted star needs.
function aroundBoxes({ times, values }, period, { epoch, duration }, detrend) {
  const reach = Math.min(BOX_REACH * duration, period / 2), cycles = new Map();
  times.forEach((time, i) => {
    const cycle = Math.round((time - epoch) / period), offset = time - epoch - cycle * period;
    if (Math.abs(offset) > reach) return;
    if (!cycles.has(cycle)) cycles.set(cycle, []);
    cycles.get(cycle).push([offset, values[i]]);
  });
  const mean = (list, of) => list.reduce((sum, each) => sum + of(each), 0) / list.length;
  const outside = (list) => list.filter(([offset]) => Math.abs(offset) > duration / 2);
  const usual = mean(outside([...cycles.values()].flat()), ([, value]) => value);
  const points = [...cycles.values()].flatMap((own) => {
    const beside = outside(own);
    if (!detrend || !beside.some(([x]) => x < 0) || !beside.some(([x]) => x > 0)) return detrend && own.length > 2 ? [] : own;
    const middle = mean(beside, ([x]) => x), level = mean(beside, ([, y]) => y);
    const slope = mean(beside, ([x, y]) => (x - middle) * (y - level)) / mean(beside, ([x]) => (x - middle) ** 2);
    return own.map(([x, y]) => [x, y - level - slope * (x - middle) + usual]);
  });
  return { reach, offsets: points.map(([x]) => x), values: Float64Array.from(points, ([, y]) => y) };
}

class Fold {
  constructor(canvas) {
    this.canvas = canvas;
    addEventListener("resize", () => this.draw());
  }

  // `samples` has Float64Arrays `times`, which rise, and `values`, with no NaN.
  // With `near` from `aroundBoxes` and `unit` from `periodUnit`, it shows the transit alone.
  show(samples, period, magnitudes, near, unit) {
    Object.assign(this, { samples, period, magnitudes, near, unit });
    this.draw();
  }

  draw() {
    const { canvas, samples, period } = this;
    if (!samples || !canvas.clientWidth) return;
    const { from, to, axis, places, values, line } = this.near ? this.transit() : this.cycles();
    const height = Number(canvas.dataset.height || 260), width = canvas.clientWidth;
    const pen = readyPen(canvas, GAP + height + GAP + AXIS);
    canvas.dataset.ticks = "";
    const x = (place) => LEFT + (place - from) / (to - from) * (width - LEFT - RIGHT);
    const name = this.magnitudes ? "magnitude" : "value";
    const y = drawScale(pen, name, clipped(values), { top: GAP, height, width }, this.magnitudes);
    Object.assign(pen, { textAlign: "center", fillStyle: "#667085" });
    for (const tick of ticks(from, to, width / 100)) pen.fillText(number(tick), x(tick), 2 * GAP + height + 2);
    pen.fillText(axis, (LEFT + width) / 2, 2 * GAP + height + 20);

    pen.beginPath();
    pen.rect(LEFT, GAP, width - LEFT - RIGHT, height);
    pen.clip();
    const dot = values.length > 2000 ? 1.5 : 3;
    Object.assign(pen, { fillStyle: COLOURS.value, globalAlpha: values.length > 8000 ? 0.4 : 0.8 });
    values.forEach((value, i) => {
      for (const place of places(i)) pen.fillRect(x(place) - dot / 2, y(value) - dot / 2, dot, dot);
    });
    Object.assign(pen, { strokeStyle: COLOURS.period, globalAlpha: 1, lineWidth: 1.5 });
    pen.beginPath();
    for (const [place, mean] of line) pen.lineTo(x(place), y(mean));
    pen.stroke();
    const sigma = Math.sqrt(scatter(samples, period));
    Object.assign(canvas.dataset, { period, samples: values.length, scatter: sigma, axis });
    canvas.dataset.line = line.map(([, mean]) => mean).join(" ");
  }

  // Two cycles side by side, so that no feature is cut in half. Phase 0 is the first sample.
  cycles() {
    const { samples: { times, values }, period } = this, line = [];
    const { means, weights } = meanCurve({ times, values: clipped(values) }, period, distinctPhases(times, period));
    for (let bin = -1; bin <= 2 * means.length; bin++) {
      const own = (bin + means.length) % means.length;
      if (weights[own] >= 1) line.push([bin / means.length, means[own]]);
    }
    const places = (i) => [0, 1].map((cycle) => cycle + phaseOf(times[i], times[0], period));
    return { from: 0, to: 2, axis: "phase", places, values, line };
  }

  transit() {
    const { near: { reach, offsets, values }, unit: [name, size] } = this;
    const bins = Array.from({ length: Math.min(BOX_BINS, Math.ceil(Math.sqrt(values.length))) }, () => [0, 0, 0]);
    clipped(values).forEach((value, i) => {
      const bin = bins[Math.min(Math.floor((offsets[i] / reach + 1) / 2 * bins.length), bins.length - 1)];
      [1, offsets[i] / size, value].forEach((term, n) => { bin[n] += term; });
    });
    const line = bins.filter(([count]) => count).map(([count, place, sum]) => [place / count, sum / count]);
    const axis = `time from the middle${name && ` (${name})`}`;
    return { from: -reach / size, to: reach / size, axis, places: (i) => [offsets[i] / size], values, line };
  }
}
