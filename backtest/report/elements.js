
// Users' text only ever becomes text nodes.
const byId = (id) => document.getElementById(id);

function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[children].flat());
  return made;
}

function swatch(colour) {
  const made = element("i");
  made.style.background = colour;
  return made;
}

// Each entry is a name and, unless the name has its own symbol, a colour.
function showLegend(entries) {
  byId("legend").replaceChildren(...entries.flatMap(([name, colour]) => (colour ? [swatch(colour), name] : [`\u2002 ${name}`])));
}

// Leaves an element alone while its data stay the same, so that text in it can be selected.
function redraw(parent, data, children) {
  const text = JSON.stringify(data);
  if (text !== parent.drawnFrom) parent.replaceChildren(...children());
  parent.drawnFrom = text;
}

// The page's address holds what is shown, so that it survives a reload and can be passed on.
function chosen(name) {
  return new URLSearchParams(location.hash.slice(1)).get(name) || "";
}

function addressWith(changes) {
  const choices = new URLSearchParams(location.hash.slice(1));
  for (const [name, value] of Object.entries(changes)) if (value) choices.set(name, value); else choices.delete(name);
  return `#${choices}`;
}

function alertCount(standing, retracted) {
  return counted(standing, "alert") + (retracted ? `, and ${retracted.toLocaleString("en")} retracted` : "");
}

// The zone or time system that all these alerts share, or null if they differ.
function sharedClock(alerts) {
  const clocks = new Set(alerts.map((alert) => alert.words.clock));
  return clocks.size > 1 ? null : [...clocks][0] || "";
}
