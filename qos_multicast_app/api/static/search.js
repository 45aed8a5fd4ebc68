// One box that finds hosts, groups, channel names and switches.

import { Lane, get, known, switchName } from "./api.js";
import { byId, h, render } from "./dom.js";
import { address, channelAddress, channelName, streamAddress } from "./parts.js";
import { inNumericOrder } from "./text.js";

const MOST_MATCHES = 12;
const WHOLE_ADDRESS = /^(\d+\.){3}\d+$|^[\da-f]*:[\da-f:]*:[\da-f]+$/;
const MULTICAST = /^(22[4-9]\.|23\d\.|ff[\da-f]{2}:[^:]{3}|ff[\da-f]{2}::)/;

const lane = new Lane();
let channels = []; // Those that nobody sends or watches are in no other list.

function* candidates() {
  for (const [id, each] of known.switches) yield { kind: "switch", text: switchName(id), words: [each.name, id], href: address("switch", id) };
  // A channel that is one stream opens as that, with its tree on the map.
  const streams = Map.groupBy(known.streams, (each) => each.group);
  for (const { group, name, renditions } of channels.filter((each) => streams.get(each.group)?.length !== 1 || each.renditions.length)) {
    streams.delete(group);
    yield { kind: "channel", text: channelName({ group, name }), words: [name, group, ...renditions.map((each) => each.group)], href: channelAddress(group) };
  }
  for (const [group, [{ name }]] of streams) {
    yield { kind: name ? "channel" : "group", text: channelName({ group, name }), words: [name, group], href: streamAddress({ group }) };
  }
  for (const each of known.topology?.hosts ?? []) {
    yield { kind: `host at ${switchName(each.dpid)}`, text: each.host, words: [each.host, each.mac], href: address("host", each.host) };
  }
}

// 0 for a whole word, 1 for its beginning, 2 for a part of it, and Infinity for none.
const distance = (word, query) => (word === query ? 0 : word.startsWith(query) ? 1 : word.includes(query) ? 2 : Infinity);

function matches(query) {
  const found = new Map();
  for (const each of candidates()) {
    const rank = Math.min(...each.words.filter(Boolean).map((word) => distance(word.toLowerCase(), query)));
    if (rank < Infinity && !found.has(each.href)) found.set(each.href, { ...each, rank });
  }
  const best = [...found.values()].sort((a, b) => a.rank - b.rank || inNumericOrder(a.text, b.text));
  // A host may be subscribed without having been seen.
  if (WHOLE_ADDRESS.test(query) && best[0]?.rank !== 0) {
    const kind = MULTICAST.test(query) ? "group" : "host";
    best.unshift({ kind, text: query, href: address(kind === "group" ? "stream" : "host", query) });
  }
  return best;
}

function showMatches() {
  const query = byId("search").value.trim().toLowerCase();
  const found = query ? matches(query) : [];
  const more = found.length - MOST_MATCHES;
  render(byId("matches"),
    found.slice(0, MOST_MATCHES).map((each) => h("a", { href: each.href, onclick: () => setTimeout(close) }, each.text, h("span.faint", each.kind))),
    more > 0 && h("div.faint", `and ${more} more`),
    query && !found.length && h("div.faint", known.topology ? "Nothing has this name." : "Loading…"));
}

function close() {
  byId("search").value = "";
  showMatches();
}

byId("search").oninput = showMatches;
byId("search").onfocus = async () => {
  lane.restart();
  ({ channels } = await get("channels", lane).catch(() => ({ channels })));
  showMatches();
};
byId("finder").onsubmit = (event) => {
  event.preventDefault();
  byId("matches").querySelector("a")?.click();
};
byId("finder").onkeydown = (event) => {
  const stops = [byId("search"), ...byId("matches").querySelectorAll("a")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  }
};
