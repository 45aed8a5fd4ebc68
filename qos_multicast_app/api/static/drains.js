// Taking a link or a switch out of use. A drain's effects are shown before it is made.
// A part is the list of its dpids as text: one for a switch, and two for the links between them.

import { call, known, route, switchName } from "./api.js";
import { h } from "./dom.js";
import { actionButton, address, table, toHost, toStream, toned } from "./parts.js";
import { counted, rate } from "./text.js";

const OUTCOMES = [
  ["refused", "refused", "would be refused"],
  ["degraded", "degraded", "would be degraded"],
  ["staying", "degraded", "would stay on it, for lack of another way"],
  ["moved", "active", "would move"],
];

const partOf = (drain) => [drain.dpid, drain.a, drain.b].filter((dpid) => dpid != null).map(String);
const drainOf = (part) => known.drains.find((each) => String(partOf(each).sort()) === String([...part].sort()));
const drainRoute = (part) => route("drains", part.length > 1 ? "links" : "switches", ...part);

let preview;
addEventListener("hashchange", () => { preview = undefined; });

const tryOut = (part, force) => async () => {
  preview = { force, forecast: await call("POST", `${drainRoute(part)}/dry-run`, { force }) };
};

const receiverTable = (id, receivers) => table(id, ["Host", "Channel", "Granted"], receivers,
  (each) => [toHost(each.host), toStream(each), rate(each.granted_rate)], (each) => each.reason && toned("degraded", each.reason));

function progress(drain) {
  if (drain.safe) return toned("ok", `safe to switch off${drain.other_traffic ? ", but for unicast that has no other way" : ""}`);
  return toned("degraded", `not safe to switch off: still used by ${counted(drain.streams, "stream")}`);
}

function forecastBox(part, { force, forecast }) {
  const outcomes = OUTCOMES.filter(([key]) => forecast[key].length);
  const confirm = async () => {
    await call("PUT", drainRoute(part), { force });
    preview = undefined;
  };
  return h("div.drain", { id: "forecast" },
    h("p", h("b", `If it is drained${force ? " by force" : ""}`)),
    outcomes.length ? outcomes.map(([key, like, text]) => h("p", toned(like, `${counted(forecast[key].length, "receiver")} ${text}.`))) : h("p", "No receiver is concerned."),
    h("p",
      actionButton("confirm", force ? "Drain by force" : "Drain now", confirm),
      !force && forecast.staying.length > 0 && actionButton("force", "By force…", tryOut(part, true)),
      actionButton("cancel", "Cancel", async () => { preview = undefined; })),
    outcomes.map(([key, , text]) => [h("h3", `Who ${text}`), receiverTable(key, forecast[key])]));
}

export const drainButton = (part) => (drainOf(part)
  ? actionButton("undrain", "Put back into use", () => call("DELETE", drainRoute(part)))
  : actionButton("drain", "Drain…", tryOut(part, false)));

export function drainBox(part) {
  const drain = drainOf(part);
  if (preview) return forecastBox(part, preview);
  return drain && h("div.drain", { id: "drained" },
    h("p", h("b", `Drained${drain.force ? " by force" : ""}: `), progress(drain), "."),
    drain.stored_by && h("p.faint", `It was stored by ${drain.stored_by}.`),
    drain.staying.length > 0 && [
      h("p", "These receivers still get their stream by it. ", !drain.force && actionButton("force", "By force…", tryOut(part, true))),
      receiverTable("staying", drain.staying),
    ]);
}

export function drainList() {
  const row = (drain) => {
    const part = partOf(drain);
    const kind = part.length > 1 ? "link" : "switch";
    return h("p", h("a", { href: address(kind, ...part) }, `${kind} ${part.map(switchName).join(" to ")}`), ": ", progress(drain));
  };
  return known.drains.length > 0 && [h("h3", "Drained"), h("div", { id: "drains" }, known.drains.map(row))];
}
