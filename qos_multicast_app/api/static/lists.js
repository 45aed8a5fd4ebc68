// The tabs: one list for each question about the whole network.
// A view reads what it needs, and gives the `content` of the panel and the `focus` of the map.

import { get, known, readEvents } from "./api.js";
import { byId, h } from "./dom.js";
import { drainList } from "./drains.js";
import { borderTable, linkTable, problemList, streamTable, table, timeline, toHost, toSwitch } from "./parts.js";
import { counted } from "./text.js";

const EVENTS_AT_ONCE = 200;
const FULLEST_SHOWN = 5;
const MOST_HOSTS = 2000;

export function problems() {
  if (!known.switches.size) return { content: h("p.calm.faint", "No switch has connected yet.") };
  const fullest = [...known.topology.links].sort((a, b) => b.load - a.load).slice(0, FULLEST_SHOWN);
  return {
    content: known.problems.length ? problemList(known.problems) : h("p.calm.good", "Nothing is wrong."),
    more: [drainList(), h("h3", "Fullest links"), linkTable({ links: fullest, down_links: [] })],
  };
}

export const links = () => ({ content: [borderTable(known.topology.borders), known.topology.borders.length > 0 && h("h3", "Links"), linkTable(known.topology)] });

export const streams = () => ({ content: streamTable(known.streams), form: "join" });

export async function hosts() {
  const answer = await get(`hosts?limit=${MOST_HOSTS}`);
  const cells = (each) => [
    [toHost(each.host), each.vlan && ` on VLAN ${each.vlan}`], each.mac ?? "not seen", toSwitch(each.dpid, each.port),
    each.watching ? counted(each.watching, "group") : "", each.sending ? counted(each.sending, "stream") : "",
  ];
  return {
    content: [
      table("hosts", ["Host", "MAC", "Port", "Watches", "Sends"], answer.hosts, cells),
      answer.next_offset && h("p.faint", "The search box finds all further hosts."),
    ],
  };
}

// The end of the chosen minute, when it last came round.
function endOfMinute(text) {
  const end = new Date().setHours(...text.split(":"), 60, 0) / 1000;
  return end - 60 > Date.now() / 1000 ? end - 86400 : end;
}

let olderThan;
for (const change of ["input", "reset"]) {
  byId("event-filter").addEventListener(change, () => {
    olderThan = undefined;
    setTimeout(() => dispatchEvent(new Event("acted"))); // A reset takes effect after its event.
  });
}
addEventListener("hashchange", () => { olderThan = undefined; });

export async function events() {
  const { kind, until } = Object.fromEntries(new FormData(byId("event-filter")));
  const found = await readEvents({ kind, until: olderThan ?? (until && endOfMinute(until)), last: EVENTS_AT_ONCE });
  const onclick = () => {
    olderThan = found.at(-1).time;
    byId("panel").scrollTop = 0;
    dispatchEvent(new Event("acted"));
  };
  const hasOlder = found.length === EVENTS_AT_ONCE && found.at(-1).kind !== "gap";
  return { content: [timeline(found), hasOlder && h("p", h("button", { onclick }, "Older"))], form: "event-filter" };
}
