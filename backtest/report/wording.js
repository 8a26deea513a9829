"use strict";

// Numbers, times and durations as people say them. The terminal's are in schemas/wording.py.

const TIME_UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];
const SECONDS_PER_UNIT = { unix: 1, unix_ms: 1e-3, unix_us: 1e-6, unix_ns: 1e-9, seconds: 1, index: null, unknown: null };
const WHOLE_FIELD = "*";

function number(value, digits = 4) {
  if (value === null || value === undefined) return "";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size >= 1e10 || (size && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

function counted(count, thing) {
  return `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;
}

function seriesText(name) {
  return name === WHOLE_FIELD ? "all stars" : name;
}

// Null if the system has no physical unit. All that are not listed count days.
function secondsPerUnit(system = "unknown") {
  return Object.hasOwn(SECONDS_PER_UNIT, system) ? SECONDS_PER_UNIT[system] : 86400;
}

function secondsText(seconds) {
  if (seconds < 0) return `-${secondsText(-seconds)}`;
  if (seconds > 0 && seconds < 0.9995) return `${number(1000 * seconds, 3)} ms`;
  if (seconds < 59.95) return `${number(seconds, 3)} s`;
  const grain = seconds >= 86400 ? 3600 : seconds >= 3600 ? 60 : 1, parts = [];
  let left = Math.round(seconds / grain) * grain;
  for (const [name, size] of TIME_UNITS) {
    if (left >= size) parts.push(`${Math.floor(left / size)} ${name}`);
    left %= size;
  }
  return parts.join(" ");
}

function durationText(length, system) {
  const unit = secondsPerUnit(system);
  return unit ? secondsText(length * unit) : number(length, 6);
}

// A period needs its digits, so it is given in one unit. This is its name and its length.
function periodUnit(period, system) {
  const unit = secondsPerUnit(system);
  if (!unit || !period) return ["", 1];
  const seconds = period * unit, inDays = seconds >= (unit === 86400 ? 3600 : 0.99 * 86400);
  const [name, size] = inDays ? TIME_UNITS[0] : TIME_UNITS.find((each) => seconds >= 2 * each[1]) || ["s", 1];
  return [name, size / unit];
}

function periodText(period, system, digits, sigma) {
  const [name, unit] = periodUnit(period, system);
  const spread = sigma > 0 && sigma < period ? ` \u00b1 ${number(sigma / unit, 2)}` : "";
  if (spread) digits = Math.min(2 + Math.floor(Math.log10(period / unit)) - Math.floor(Math.log10(sigma / unit)), 15);
  return `${number(period / unit, digits)}${spread} ${name}`.trim();
}

// Reads "2 h 10 min", or a bare number in the series' own unit. NaN for anything else.
function parseDuration(text, system) {
  const part = /([\d.]+(?:e[-+]?\d+)?)\s*(min|ms|d|h|s)\s*/g, sizes = { ...Object.fromEntries(TIME_UNITS), ms: 1e-3 };
  const parts = [...text.matchAll(part)], unit = secondsPerUnit(system);
  if (!parts.length || !unit || text.replace(part, "").trim()) return Number(text);
  return parts.reduce((sum, [, count, name]) => sum + count * sizes[name], 0) / unit;
}

function isDated(system) {
  return /^unix(_[mun]s)?$/.test(system);
}

function timeText(time, system) {
  const date = new Date(isDated(system) ? time * secondsPerUnit(system) * 1000 : NaN);
  return isNaN(date) ? number(time, 12) : date.toISOString().replace("T", " ").replace(/\.\d+Z/, "");
}

function timeUnitText(system) {
  return isDated(system) ? " (UTC)" : system === "unknown" ? "" : ` (${system})`;
}
