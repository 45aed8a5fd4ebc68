// Importing a line-up from a file. What it would store and skip is shown before anything changes.

import { act, call } from "./api.js";
import { rates } from "./channels.js";
import { byId, h } from "./dom.js";
import { address, channelName, table, toned } from "./parts.js";
import { counted } from "./text.js";

let found; // The controller's answer for what the form now holds, and whether it was stored.

const forget = () => { found = undefined; };
addEventListener("hashchange", forget);
byId("importer").oninput = () => act(async () => forget());

// The file goes as its bytes, since only the controller can tell its encoding.
async function send(path) {
  const query = new URLSearchParams({ replace: byId("replace").checked });
  if (byId("usual-rate").value.trim()) query.set("rate", byId("usual-rate").value);
  return call("POST", `${path}?${query}`, byId("lineup").files[0]);
}

byId("importer").onsubmit = (event) => {
  event.preventDefault();
  forget();
  act(async () => { found = await send("lineup/dry-run"); });
};

function outcome({ channels, notes, isStored }) {
  const [count, skipped] = [counted(channels.length, "channel"), notes.filter((each) => each.skipped).length];
  const store = () => act(async () => { found = { ...await send("lineup"), isStored: true }; });
  const cells = (each) => [channelName(each), rates(each), each.udp_port ?? "–", each.sources?.join(", ") ?? "anyone"];
  return [
    h("div.drain", { id: "imported" },
      h("p", h("b", isStored ? `Imported ${count}` : `The file gives ${count}`), skipped > 0 && `, with ${counted(skipped, "entry", "entries")} skipped`, "."),
      h("p", isStored ? h("a", { href: address("channels") }, "See the channels ›") : channels.length > 0 && h("button", { id: "confirm", onclick: store }, `Import ${count}`))),
    notes.length > 0 && [h("h3", "Skipped or assumed"), table("notes", ["Line", "Note"], notes, (each) => [each.line ?? "–", toned(each.skipped && "warning", each.text)])],
    channels.length > 0 && [h("h3", "Channels"), table("new-channels", ["Channel", "Rate", "UDP port", "Sources"], channels, cells)],
  ];
}

export const upload = () => ({ content: h("h2", "Import a line-up"), form: "importer", more: found && outcome(found) });
