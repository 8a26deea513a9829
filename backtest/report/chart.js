
const COLOURS = {
  value: "#8a94a6", bins: "#1d2430", trend: "#0072b2", seasonal: "#009e73", period: "#7b52ab",
  label: "#009e73", forecastBand: "#0072b224", statistic: "#1d2430", threshold: "#b42318",
};
// By an alert's kind in words. No two that one preset raises share a colour.
const ALERT_COLOURS = new Map(Object.entries({
  flare: "#d55e00", dip: "#56b4e9", "whole field": "#b8a000", transient: "#5b8def",
  change: "#cc79a7", "change of period": "#7b52ab",
  "too high": "#d55e00", "step up": "#7f2704", "above its limit": "#e7298a",
  "too low": "#56b4e9", "step down": "#08306b", "below its limit": "#7b52ab",
  "change of spread": "#f0b000", "change of rhythm": "#cc79a7", "stuck value": "#009e73",
  "counter reset": "#66a61e", silent: "#667085",
  "many sensors at once": "#857400", "many sensors silent": "#1d2430",
}));
const LEFT = 76, RIGHT = 12, GAP = 14, AXIS = 38;
const VISITS_AROUND = 8;
const DATE_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

function bytesOf(base64) {
  return Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
}

function unpack(series) {
  const floats = new Float32Array(bytesOf(series.data).buffer), size = series.shown;
  const column = (n, unit, origin) =>
    Float64Array.from(floats.subarray(n * size, (n + 1) * size), (x) => x * unit + origin);
  const lines = { times: column(0, 1, series.origin), values: column(1, series.unit, series.level) };
  if (floats.length > 2 * size) {
    lines.trend = column(2, series.unit, series.level);
    lines.seasonal = column(3, series.unit, 0);
    lines.residual = lines.values.map((value, i) => value - lines.trend[i] - lines.seasonal[i]);
  }
  if (floats.length > 4 * size) {
    [lines.forecast, lines.lower, lines.upper] = [4, 5, 6].map((n) => column(n, series.unit, series.level));
  }
  if (series.judged) {
    const judged = new Float32Array(bytesOf(series.judged).buffer);
    [lines.statistic, lines.threshold] = [judged.subarray(0, size), judged.subarray(size)];
  }
  return series.bands ? { ...lines, ...unpackVisits(series) } : lines;
}

function firstAtOrAfter(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

// Round numbers, and at least two, without which there is no scale.
function ticks(low, high, most) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  if (count < 2 && most < 20) return ticks(low, high, 1.5 * most);
  return Array.from({ length: Math.min(count, 20) || 0 }, (_, n) => (first + n) * step);
}

// Ticks on whole minutes, hours or days, each labelled with no more than tells them apart.
function dateTicks(from, to, most, system) {
  const unit = secondsPerUnit(system), rough = (to - from) * unit / most;
  const days = DATE_STEPS.at(-1), step = DATE_STEPS.find((each) => each >= rough) || Math.ceil(rough / days) * days;
  const ahead = (seconds) => (isNaN(new Date(seconds * 2000)) ? 0 : zoneOffset(seconds));
  const [first, last] = [from, to].map((time) => (time * unit + ahead(time * unit)) / step);
  return Array.from({ length: Math.floor(last) - Math.ceil(first) + 1 }, (_, n) => {
    const local = (Math.ceil(first) + n) * step, seconds = local - ahead(local - ahead(local));
    const [date, clock] = timeText(seconds, "unix").split(" ");
    return [seconds / unit, clock && local % 86400 ? clock.slice(0, step < 60 ? 8 : 5) : date];
  });
}

// The legend of the line through the values, which has this name unless it is a forecast.
function modelLegend(lines, name) {
  if (!lines.trend) return [];
  if (lines.statistic && !lines.forecast) name = "forecast";
  return lines.forecast ? [["forecast", COLOURS.trend], ["its band", COLOURS.forecastBand]] : [[name, COLOURS.trend]];
}

function colourOf(what) {
  return ALERT_COLOURS.get(what) || ALERT_COLOURS.get("change");
}

// Enough to tell two values of a series apart.
function digitsOf({ level, unit }) {
  return Math.min(Math.max(Math.ceil(Math.log10(Math.abs(level) / unit)) + 3, 7), 15);
}

// Clears a canvas and gives it a height. Returns a pen that counts in CSS pixels.
function readyPen(canvas, height) {
  const pen = canvas.getContext("2d");
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  return pen;
}

// Draws a panel's frame and scale. Returns the function from a value to its place.
function drawScale(pen, name, values, { top, height, width }, inverted, unit = 1) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  if (low > high) [low, high] = [0, 0];
  const margin = (high - low) * 0.07 || Math.abs(high) * 0.1 || 1;
  low -= margin;
  high += margin;
  const y = (value) => top + (inverted ? value - low : high - value) / (high - low) * height;
  pen.textAlign = "right";
  const marks = ticks(low / unit, high / unit, height / 32);
  pen.canvas.dataset.ticks += `${marks.length} `;
  for (const tick of marks) {
    pen.fillStyle = "#eceef2";
    pen.fillRect(LEFT, Math.round(y(tick * unit)), width - LEFT - RIGHT, 1);
    pen.fillStyle = "#667085";
    pen.fillText(number(tick, 11), LEFT - 6, y(tick * unit) + 4);
  }
  pen.strokeStyle = "#dde1e7";
  pen.strokeRect(LEFT + 0.5, top + 0.5, width - LEFT - RIGHT, height);
  pen.textAlign = "left";
  pen.fillStyle = "#1d2430";
  pen.fillText(name, LEFT, top - 3);
  return y;
}

// From zero to beyond the threshold, which a huge statistic must not flatten.
function statisticExtent(statistics, thresholds) {
  const highest = (values) => values.reduce((most, value) => (value > most ? value : most), 0);
  return [0, highest(thresholds), Math.min(highest(statistics), 4 * highest(thresholds) || Infinity)];
}

class Chart {
  constructor(canvas, onPointer, onView = () => {}) {
    Object.assign(this, { canvas, onView });
    this.pen = canvas.getContext("2d");
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      const at = this.timeAt(event.offsetX), factor = event.deltaY > 0 ? 1.3 : 1 / 1.3;
      this.view(at - (at - this.from) * factor, at + (this.to - at) * factor);
    }, { passive: false });
    canvas.addEventListener("pointerdown", (event) => {
      this.drag = [event.offsetX, event.offsetX];
    });
    canvas.addEventListener("pointermove", (event) => this.move(event, onPointer));
    addEventListener("pointerup", () => {
      const [a, b] = this.drag || [0, 0];
      this.drag = null;
      if (Math.abs(a - b) > 4) this.view(this.timeAt(Math.min(a, b)), this.timeAt(Math.max(a, b)));
      else if (a) this.view(this.from, this.to);
    });
    canvas.addEventListener("dblclick", () => this.view());
    addEventListener("resize", () => this.draw());
  }

  move(event, onPointer) {
    if (!this.series) return;
    const { times, values } = this.lines;
    const at = Math.min(firstAtOrAfter(times, this.timeAt(event.offsetX)), times.length - 1);
    const value = this.series.bands ? visitText(this, at) : number(values[at], digitsOf(this.series));
    onPointer(`${timeText(times[at], this.series.timeSystem)}: ${value}`);
    if (!this.drag) return;
    const shift = event.shiftKey ? this.timeAt(this.drag[1]) - this.timeAt(event.offsetX) : 0;
    this.drag = [event.shiftKey ? event.offsetX : this.drag[0], event.offsetX];
    this.view(this.from + shift, this.to + shift);
  }

  show(series, alerts) {
    Object.assign(this, { series, alerts, lines: unpack(series) });
    this.view();
  }

  view(from = -Infinity, to = Infinity) {
    if (!this.series) return;
    const times = this.lines.times, first = times[0], last = times[times.length - 1];
    const margin = (last - first) / 200 || 1;
    from = Math.max(from, first - margin);
    to = Math.min(to, last + margin);
    if (to - from > margin * 1e-5) Object.assign(this, { from, to });
    this.draw();
    if (!this.drag) this.onView(this);
  }

  // Shows an alert with at least `samples` on either side of it, unless those may be years of visits.
  viewAround({ start, end, last_quiet: quiet }, samples) {
    if (this.series.bands) [start, samples] = [quiet ?? start, VISITS_AROUND];
    const times = this.lines.times, span = (end - start) / (this.series.bands ? 3 : 1);
    const before = times[Math.max(firstAtOrAfter(times, start) - samples, 0)];
    const after = times[Math.min(firstAtOrAfter(times, end) + samples, times.length - 1)];
    const margin = this.series.bands ? (after - before) / 50 : 0; // so that no point lies on the frame
    this.view(Math.min(before - margin, start - span), Math.max(after + margin, end + span));
  }

  x(time) {
    return LEFT + (time - this.from) / (this.to - this.from) * (this.width - LEFT - RIGHT);
  }

  timeAt(x) {
    return this.from + (x - LEFT) / (this.width - LEFT - RIGHT) * (this.to - this.from);
  }

  // The name and height of each panel.
  panels() {
    if (this.lines.statistic) return [["value", 260], ["statistic", 170]];
    const parts = this.lines.trend ? [["seasonal", 90], ["residual", 110]] : [];
    return [["value", this.series.bands ? 360 : 260], ...parts, ...(this.series.periods.length ? [["period", 90]] : [])];
  }

  // The line that is drawn through the values, if there is one.
  model() {
    return this.lines.trend;
  }

  draw() {
    if (!this.series || !this.canvas.clientWidth) return;
    const { canvas, lines } = this, panels = this.panels();
    const height = panels.reduce((sum, [, own]) => sum + own + GAP, AXIS);
    readyPen(canvas, height);
    this.width = canvas.clientWidth;
    canvas.dataset.view = `${this.from} ${this.to}`;
    this.first = Math.max(firstAtOrAfter(lines.times, this.from) - 1, 0);
    this.stop = Math.min(firstAtOrAfter(lines.times, this.to) + 1, lines.times.length);
    canvas.dataset.ticks = "";
    let top = GAP;
    for (const [name, own] of panels) {
      this.panel(name, top, own);
      top += own + GAP;
    }
    this.timeAxis(top);
    if (this.drag) this.band(...this.drag.map((x) => this.timeAt(x)), 0, top, COLOURS.trend, 0.15);
  }

  panel(name, top, height) {
    const { pen, lines, series } = this;
    const column = name === "value" ? lines.values : lines[name];
    const shown = column ? column.subarray(this.first, this.stop) : series.periods.flatMap((p) => p.periods);
    const bar = name === "statistic" ? lines.threshold.subarray(this.first, this.stop) : null;
    const inverted = series.magnitudes && name !== "period" && !bar;
    const [unitName, unit] = name === "period" ? periodUnit(shown.at(-1), series.timeSystem) : ["", 1];
    const title = inverted && name === "value" ? "magnitude" : bar ? "statistic over its threshold" : name + (unitName && ` (${unitName})`);
    const areVisits = name === "value" && series.bands;
    const extent = areVisits ? visitExtent(this) : bar ? statisticExtent(shown, bar) : shown;
    const y = drawScale(pen, title, extent, { top, height, width: this.width }, inverted, unit);
    pen.save();
    pen.beginPath();
    pen.rect(LEFT, top, this.width - LEFT - RIGHT, height);
    pen.clip();
    for (const alert of this.alerts) {
      this.band(alert.start, alert.end, top, height, colourOf(alert.words.what), areVisits ? 0.1 : 0.2);
    }
    if (name === "value" && lines.forecast) {
      this.envelope(lines.lower, lines.upper, y);
      this.line(lines.forecast, y, COLOURS.trend); // beneath the values, which it would hide
    }
    if (areVisits) drawVisits(this, y);
    else if (column) this.line(column, y, COLOURS[name] || COLOURS.value);
    if (bar) this.line(lines.threshold, y, COLOURS.threshold);
    if (name === "value") this.marks(y, top, height);
    if (name === "period") {
      series.periods.forEach(({ time, periods }, n) => {
        const until = series.periods[n + 1]?.time ?? this.to;
        periods.forEach((period) => this.level(time, until, y(period), COLOURS.period));
      });
    }
    pen.restore();
  }

  marks(y, top, height) {
    const model = this.model();
    if (model && !this.lines.forecast) this.line(model, y, COLOURS.trend);
    for (const [start, end, mean] of this.series.bins) this.level(start, end, y(mean), COLOURS.bins);
    for (const [start, end, ignore] of this.series.labels) {
      this.band(start, end, top + height - 8, 8, ignore ? COLOURS.value : COLOURS.label, 0.9);
    }
    for (const { kind, words } of this.alerts) {
      if (kind !== "transient") this.band(words.moment, words.moment, top, 8, colourOf(words.what), 1);
    }
    drawMoments(this, top, height);
  }

  // One stroke a pixel column, from its lowest to its highest value. Gaps stay empty.
  line(values, y, colour) {
    const pen = this.pen, times = this.lines.times;
    const reach = Math.max(6 * this.width / (this.stop - this.first), 3);
    let column = -Infinity, low = 0, high = 0, last = 0;
    const close = () => pen.rect(column, low - 0.4, 0.2, high - low + 0.8);
    pen.beginPath();
    for (let i = this.first; i < this.stop; i++) {
      if (Number.isNaN(values[i])) continue;
      const x = Math.round(this.x(times[i])), at = y(values[i]);
      if (x !== column) {
        close();
        if (x - column < reach) {
          pen.moveTo(column, last);
          pen.lineTo(x, at);
        }
        [column, low, high] = [x, at, at];
      }
      [low, high, last] = [Math.min(low, at), Math.max(high, at), at];
    }
    close();
    pen.strokeStyle = colour;
    pen.stroke();
  }

  // Fills each pixel column from the lowest of `lower` to the highest of `upper`.
  envelope(lower, upper, y) {
    const { pen, first, stop } = this, times = this.lines.times;
    const reach = Math.max(3 * this.width / (stop - first), 2);
    const edge = (i, other) => {
      const x = this.x(times[i]);
      return Math.round(x + Math.max(Math.min((this.x(times[other] ?? times[i]) - x) / 2, reach), -reach));
    };
    pen.beginPath();
    for (let i = first; i < stop; i++) {
      const left = edge(i, i - 1), [top, bottom] = [y(lower[i]), y(upper[i])].sort((a, b) => a - b);
      if (bottom > top) pen.rect(left, top, Math.max(edge(i, i + 1) - left, 1), bottom - top);
    }
    pen.fillStyle = COLOURS.forecastBand;
    pen.fill();
  }

  level(start, end, y, colour) {
    this.band(start, end, y - 0.75, 1.5, colour, 1);
  }

  band(start, end, top, height, colour, opacity) {
    const [left, right] = [this.x(start), this.x(end)].sort((a, b) => a - b);
    if (right < 0 || left > this.width) return;
    const from = Math.max(left, 0), to = Math.min(right, this.width);
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: opacity });
    this.pen.fillRect(from - 1, top, to - from + 2, height);
    this.pen.globalAlpha = 1;
  }

  timeAxis(top) {
    const { pen, from, to } = this, system = this.series.timeSystem;
    const dated = isDated(system) && (to - from) * secondsPerUnit(system) > 2;
    const marks = dated ? dateTicks(from, to, this.width / 100, system)
      : ticks(from, to, this.width / 150).map((tick) => [tick, number(tick, 14)]);
    Object.assign(pen, { textAlign: "center", fillStyle: "#667085" });
    for (const [tick, text] of marks) {
      if (this.x(tick) < this.width - pen.measureText(text).width / 2) pen.fillText(text, this.x(tick), top + 2);
    }
    const since = isDated(system) ? `, from ${timeText(from, system)}` : "";
    pen.fillText(`time${timeUnitText(system)}${since}`, (LEFT + this.width) / 2, top + 20);
  }
}
