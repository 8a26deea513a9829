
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
