
// The top of the page, and the dead letters.

const UNKNOWN = "\u2013";
const STATES = { fault: "Not live", undelivered: "Live, but not delivering", warning: "Live, with a warning", waiting: "Connecting", note: "Live" };

function agoText(seconds) {
  if (seconds < 2) return "just now";
  return `${secondsText(seconds < 60 ? Math.round(seconds) : 60 * Math.round(seconds / 60))} ago`;
}

function showHealth(name, { findings, samples_per_second: rate, silent_seconds: silent, lag, lag_seconds: late }) {
  const worst = findings[0], known = (value, text) => (value === null || value === undefined ? UNKNOWN : text());
  document.title = `${worst ? `${worst.title} \u00b7 ` : ""}${name} \u00b7 epicycle`;
  byId("name").textContent = name;
  Object.assign(byId("state"), { textContent: STATES[worst?.level] || "Live", className: worst?.level || "live" });
  redraw(byId("findings"), findings, () => findings.map(
    ({ level, title, detail }) => element("p", [element("b", title), " ", detail], { className: level }),
  ));
  byId("rate").textContent = known(rate, () => rate.toLocaleString("en", { maximumSignificantDigits: rate < 0.1 ? 1 : rate < 1 ? 2 : 3 }));
  byId("arrival").textContent = known(silent, () => agoText(silent));
  byId("lag").textContent = known(lag, () =>
    counted(lag, "record") + (late >= 1 ? `, ${secondsText(Math.round(late))}` : ""));
}

function showDeadLetters(letters) {
  const reasons = letters?.reasons || [], total = reasons.reduce((sum, { count }) => sum + count, 0);
  byId("letter-count").textContent = letters ? total.toLocaleString("en") + (letters.whole ? "" : "+") : "off";
  byId("letter-note").textContent = !letters ? "The topology does not publish them."
    : !letters.whole ? "Only the latest are counted."
    : total ? "Click a reason to see its latest example." : "There are none.";
  const opened = [...byId("letters").children].filter((row) => row.open).map((row) => row.dataset.reason);
  redraw(byId("letters"), reasons, () => reasons.map((letter) => {
    const row = element("details", [
      element("summary", [
        element("b", `${letter.count.toLocaleString("en")} ${letter.reason}`),
        element("span", letter.detail, { className: "quiet" }),
      ]),
      element("div", [letter.series, letter.detail].filter(Boolean).join(": ")),
      element("pre", letter.original),
      element("div", `${timeText(letter.stamp, "unix_ms")} ${zone}, from ${letter.origin}` +
        (letter.encoding === "base64" ? ", shown in base64" : ""), { className: "quiet" }),
    ], { open: opened.includes(letter.reason) });
    row.dataset.reason = letter.reason;
    return row;
  }));
}
