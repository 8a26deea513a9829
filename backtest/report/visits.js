
// A whole object: its visits in all bands, and the moments of a transient.

// Blue to red, by a name's last letter, as in `ztfg`. Other bands take the spare colours in turn.
const BAND_COLOURS = new Map([
  ["u", "#7b52ab"], ["U", "#7b52ab"], ["B", "#0072b2"], ["g", "#009e73"], ["c", "#17a2b8"], ["V", "#6b8e23"],
  ["r", "#d62728"], ["R", "#c2185b"], ["o", "#e07b00"], ["i", "#b8860b"], ["I", "#b8860b"], ["z", "#8c564b"], ["y", "#1d2430"],
]);
const SPARE_COLOURS = ["#0072b2", "#d55e00", "#667085", "#cc79a7", "#1d2430", "#56b4e9"];
const LIMIT_SIGMAS = 5;
const WIDEST_BAR = 3; // times the median error, beyond which a bar does not widen the scale
const LABEL_HEIGHT = 13, LABEL_ROWS = 5;

// The columns `errors` and `bands`, the latter as places in `series.bands`.
function unpackVisits({ visits, shown, unit }) {
  const floats = new Float32Array(bytesOf(visits).buffer);
  return { errors: Float64Array.from(floats.subarray(0, shown), (x) => x * unit), bands: floats.subarray(shown) };
}

function bandColours(names) {
  const own = names.map((name) => BAND_COLOURS.get(name.at(-1))), spare = SPARE_COLOURS.filter((each) => !own.includes(each));
  let used = 0;
  return own.map((colour, n) => (colour && own.indexOf(colour) === n ? colour : spare[used++ % spare.length]));
}

function isLimit({ values, errors }, i) {
  return values[i] === 0 && errors[i] > 0;
}

function bandLegend(series, lines) {
  const order = [...BAND_COLOURS.keys()], colours = bandColours(series.bands);
  const place = (name) => (BAND_COLOURS.has(name.at(-1)) ? order.indexOf(name.at(-1)) : order.length);
  const entries = series.bands.map((name, n) => [name || "value", colours[n]]).sort(([a], [b]) => place(a) - place(b));
  return [...entries, ...(lines.values.some((_, i) => isLimit(lines, i)) ? [["\u25bd 5\u03c3 upper limit"]] : [])];
}

function visitText({ series, lines }, i) {
  const band = series.bands[lines.bands[i]], error = lines.errors[i];
  const size = isLimit(lines, i) ? `below ${number(LIMIT_SIGMAS * error, 3)}`
    : number(lines.values[i], 5) + (error > 0 ? ` \u00b1 ${number(error, 2)}` : "");
  return Number.isNaN(lines.values[i]) ? "missing" : size + (band && ` in ${band}`);
}

// The values that the scale has to hold. One cloudy night must not flatten the rest.
function visitExtent({ lines, first, stop }) {
  const errors = lines.errors.slice(first, stop).filter((error) => error > 0).sort();
  const widest = WIDEST_BAR * (errors[errors.length >> 1] || 0), extent = [];
  for (let i = first; i < stop; i++) {
    const bar = Math.min(lines.errors[i] || 0, widest);
    extent.push(...(isLimit(lines, i) ? [0, LIMIT_SIGMAS * bar] : [lines.values[i] - bar, lines.values[i] + bar]));
  }
  return extent;
}

function drawVisits(chart, y) {
  const { pen, lines, series, first, stop } = chart, colours = bandColours(series.bands);
  for (let i = first; i < stop; i++) {
    const x = chart.x(lines.times[i]), value = lines.values[i], error = lines.errors[i];
    if (Number.isNaN(value)) continue;
    pen.fillStyle = pen.strokeStyle = colours[lines.bands[i]];
    pen.globalAlpha = 0.55;
    pen.beginPath();
    if (isLimit(lines, i)) {
      const top = y(LIMIT_SIGMAS * error);
      for (const [right, down] of [[-3.5, 0], [3.5, 0], [0, 6]]) pen.lineTo(x + right, top + down);
      pen.closePath();
      pen.stroke();
      continue;
    }
    if (error > 0) pen.fillRect(x - 0.5, y(value + error), 1, y(value - error) - y(value + error));
    pen.globalAlpha = 0.9;
    pen.arc(x, y(value), 2.2, 0, 2 * Math.PI);
    pen.fill();
  }
  pen.globalAlpha = 1;
}

// Until a transient has peaked or ended, those times are only the brightest and the latest so far.
function momentsOf({ last_quiet: quiet, start, peak, end, phase }) {
  const moments = [["last quiet", quiet], ["first rise", start], ["peak", phase !== "rise" && peak], ["end", phase === "end" && end]];
  return moments.filter(([, time]) => typeof time === "number");
}

// Each label takes the first row in which it has room, and the last quiet visit's stands to its left.
function drawMoments(chart, top, height) {
  const pen = chart.pen, taken = Array(LABEL_ROWS).fill(-Infinity);
  const moments = chart.alerts.filter((alert) => alert.kind === "transient").flatMap(momentsOf);
  Object.assign(pen, { textAlign: "left", fillStyle: "#1d2430" });
  for (const [name, time] of moments.sort((a, b) => a[1] - b[1])) {
    const x = Math.round(chart.x(time)), width = pen.measureText(name).width;
    if (x < LEFT || x > chart.width - RIGHT) continue;
    const toLeft = x - width - 3 > LEFT && (name === "last quiet" || x + width + 3 > chart.width - RIGHT);
    const left = toLeft ? x - width - 3 : x + 4, row = taken.findIndex((right) => right < left);
    for (let down = 0; down < height; down += 6) pen.fillRect(x, top + down, 0.6, 3);
    if (row < 0) continue;
    pen.fillText(name, left, top + LABEL_HEIGHT * (row + 1));
    taken[row] = left + width + 3;
  }
}
