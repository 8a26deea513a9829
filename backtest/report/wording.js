"use strict";

// Numbers, times and durations for axes and for what is typed. Alerts come in words already.

const TIME_UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];
const SECONDS_PER_UNIT = { unix: 1, unix_ms: 1e-3, unix_us: 1e-6, unix_ns: 1e-9, seconds: 1, index: null, unknown: null };
const TYPED_UNITS = [
  [/^(w|wk|weeks?)$/, 604800], [/^(d|days?)$/, 86400], [/^(h|hrs?|hours?)$/, 3600],
  [/^(m|mins?|minutes?)$/, 60], [/^(s|secs?|seconds?)$/, 1], [/^ms$/, 1e-3],
];
let zone = "UTC", zoneFormat = null; // of the dates that the page shows

function number(value, digits = 4) {
  if (value === null || value === undefined) return "";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size >= 1e10 || (size && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

function counted(count, thing) {
  return `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`;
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

function periodText(period, system, digits) {
  const [name, unit] = periodUnit(period, system);
  return `${number(period / unit, digits)} ${name}`.trim();
}

// Reads "2 h 10 min" or "1 week", or a bare number in the series' own unit. NaN for anything else.
function parseDuration(text, system) {
  const part = /([\d.]+(?:e[-+]?\d+)?)\s*([a-df-z][a-z]*)\s*/gi;
  const sizeOf = (name) => TYPED_UNITS.find(([spelling]) => spelling.test(name.toLowerCase()))?.[1];
  const parts = [...text.matchAll(part)], unit = secondsPerUnit(system);
  if (!parts.length || !unit || text.replace(part, "").trim()) return Number(text);
  return parts.reduce((sum, [, count, name]) => sum + count * sizeOf(name), 0) / unit;
}

function isDated(system) {
  return /^unix(_[mun]s)?$/.test(system);
}

// A name such as "Europe/Berlin", or a fixed offset such as "UTC-05:00".
function useZone(name) {
  if (name === zone) return;
  zone = name;
  try {
    zoneFormat = new Intl.DateTimeFormat("en", { timeZone: name, timeZoneName: "longOffset" });
  } catch {
    zoneFormat = null;
    if (!name.startsWith("UTC")) zone = "UTC"; // this browser does not know it
  }
}

// The seconds by which the zone is ahead of UTC.
function zoneOffset(seconds) {
  const text = zoneFormat ? zoneFormat.format(seconds * 1000) : zone;
  const [, sign, hours, minutes] = text.match(/(?:GMT|UTC)([-+])(\d\d):(\d\d)/) || [];
  return sign ? `${sign}1` * (3600 * hours + 60 * minutes) : 0;
}

function timeText(time, system) {
  const seconds = isDated(system) ? time * secondsPerUnit(system) : NaN;
  if (isNaN(new Date(seconds * 2000))) return number(time, 12);
  return new Date((seconds + zoneOffset(seconds)) * 1000).toISOString().replace("T", " ").replace(/\.\d+Z/, "");
}

function timeUnitText(system) {
  return isDated(system) ? ` (${zone})` : system === "unknown" ? "" : ` (${system})`;
}
