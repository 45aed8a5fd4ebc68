// The tabs: one list for each question about the whole network.
// A view reads what it needs, and gives the `content` of the panel and the `focus` of the map.

import { get, known, readEvents } from "./api.js";
import { byId, h } from "./dom.js";
import { borderTable, linkTable, streamTable, table, timeline, toHost, toSwitch } from "./parts.js";
import { counted } from "./text.js";

const EVENTS_AT_ONCE = 200;
const MOST_HOSTS = 2000;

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

// The end of the chosen minute, or of the chosen day. A time without a date is its latest one.
function endOf({ date, time }) {
  if (!date && !time) return undefined;
  const end = date ? new Date(`${date}T00:00`) : new Date();
  end.setHours(...(time || "23:59").split(":"), 60, 0);
  if (!date && end - 60_000 > Date.now()) end.setDate(end.getDate() - 1);
  return Math.max(1, end / 1000); // A year that is half typed lies before 1970.
}

let olderThan;
function showEvents(before) {
  olderThan = before;
  dispatchEvent(new Event("reopen"));
}
byId("event-filter").oninput = () => showEvents();
byId("event-filter").onreset = () => setTimeout(showEvents); // A reset takes effect after its event.
addEventListener("hashchange", () => { olderThan = undefined; });

export async function events() {
  const filter = Object.fromEntries(new FormData(byId("event-filter")));
  const found = await readEvents({ kind: filter.kind, until: olderThan ?? endOf(filter), last: EVENTS_AT_ONCE });
  const onclick = () => showEvents(found.at(-1).time);
  const hasOlder = found.length === EVENTS_AT_ONCE && found.at(-1).kind !== "gap";
  return { content: [timeline(found), hasOlder && h("p", h("button", { onclick }, "Older"))], form: "event-filter" };
}
