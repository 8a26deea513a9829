
// Acknowledgements, verdicts and mutes. What is written comes back from Kafka, like anyone else's.

let writable = false;

// Shows the server's refusal in `problem`. Returns whether it was written.
async function write(request, problem) {
  const body = JSON.stringify(request), headers = { "Content-Type": "application/json" };
  problem.textContent = "";
  try {
    const answer = await fetch("marks", { method: "POST", headers, body });
    if (answer.ok) return true;
    problem.textContent = `Not saved: ${await answer.text()}`;
  } catch {
    problem.textContent = "Not saved: epicycle watch does not answer.";
  }
  return false;
}

function tagsOf({ marks, mute }) {
  return [...marks.map(({ says }) => says), ...(mute ? ["muted"] : [])];
}

function withNote(text, note) {
  return note ? `${text}: ${note}` : `${text}.`;
}

function showSaid(marks, mute) {
  redraw(byId("said"), [marks, mute], () => [
    ...marks.map(({ says, time, note }) => withNote(`${says === "acknowledged" ? "Acknowledged" : `Marked ${says}`} at ${time}`, note)),
    ...(mute ? [withNote(`Muted${mute.exact ? "" : ` as ${mute.series}`} until ${mute.until}`, mute.note)] : []),
  ].map((text) => element("p", text)));
}

// `alert` is null for a series that was looked up. A button that is pressed takes its mark back.
function showActions(alert, series, mute) {
  const says = alert?.marks.map((mark) => mark.says) || [];
  const send = async (request) => {
    if (await write({ ...request, note: byId("note").value }, byId("problem"))) byId("note").value = "";
  };
  const toggles = { acknowledge: ["acknowledged", "unacknowledge"], real: ["real", "unjudge"], false: ["false", "unjudge"] };
  byId("actions").hidden = !writable;
  for (const [id, [mark, undo]] of Object.entries(toggles)) {
    const isSet = says.includes(mark);
    Object.assign(byId(id), { hidden: !alert, ariaPressed: String(isSet), onclick: () => send({ do: isSet ? undo : id, id: alert.id }) });
  }
  Object.assign(byId("mute"), {
    textContent: mute?.exact ? "Unmute" : "Mute for",
    onclick: () => send({ do: mute?.exact ? "unmute" : "mute", series, exact: true, until: byId("mute-for").value }),
  });
  byId("mute-for").hidden = Boolean(mute?.exact);
}

function showMutes({ writable: allowed, marks: { mutes } }) {
  writable = allowed;
  byId("muting").hidden = !writable;
  byId("mute-note").textContent = [
    mutes.length ? "Their alerts are recorded, and not delivered." : "There are none.",
    writable ? "" : "This page only reads; epicycle watch --allow-writes lets it mark and mute.",
  ].join(" ");
  redraw(byId("mutes"), [mutes, writable], () => mutes.map(({ series, exact, until, note }) => element("p", [
    element("b", series),
    withNote(` until ${until}`, note),
    writable ? element("button", "Unmute", { onclick: () => write({ do: "unmute", series, exact }, byId("mute-problem")) }) : "",
  ])));
}

byId("muting").onsubmit = async (event) => {
  event.preventDefault();
  const request = { do: "mute", series: byId("pattern").value, until: byId("until").value };
  if (await write(request, byId("mute-problem"))) byId("pattern").value = "";
};
