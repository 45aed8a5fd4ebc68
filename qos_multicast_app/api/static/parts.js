// The pieces that lists and details are made of.

import { act, call, isAtLostSwitch, known, redraw, route, switchName } from "./api.js";
import { h } from "./dom.js";
import { LINKS, loadLook, tone } from "./looks.js";
import { clock, day, percent, portName, rate, since } from "./text.js";

const ROWS_AT_FIRST = 200;
// The worst first.
const VERDICTS = ["refused", "dark", "lossy", "degraded", "pending", "active", "skipped"];

export const address = (...parts) => `#/${route(...parts)}`;
// Two encoders may share an address, and then only their ports tell their streams apart.
export const streamParts = (each) => [each.source, each.vlan ?? "", each.rendition ?? "", each.root == null ? "" : `${each.root}:${each.root_port}`].map(String);
export const streamAddress = (each) => address("stream", each.group, ...(each.source ? streamParts(each) : []));
export const channelAddress = (group) => address("channel", group);
export const channelName = (each) => (each.name ? `${each.name} (${each.group})` : each.group) + (each.vlan ? ` on VLAN ${each.vlan}` : "");
export const switchPath = (dpids) => dpids.map(switchName).join(" → ");
export const joined = (items, between) => items.flatMap((item, index) => (index ? [between, item] : [item]));

const ROLES = { standby: "stands by", side: "side traffic" };
export const streamName = (each) => channelName(each) + (each.rendition ? ` as ${each.rendition}` : "");
export const toStream = (each) => h("a", { href: streamAddress(each) }, streamName(each));
export const roleNote = (each) => ROLES[each.role] && h("span.faint", ROLES[each.role]);
export const toHost = (host) => (host ? h("a", { href: host.startsWith("domain ") ? address("links") : address("host", host) }, host) : h("span.faint", "none yet"));
export const toDomain = ({ name, url }) => [`domain ${name}`, /^https?:/.test(url) && [" (", h("a", { href: `${url}/` }, url), ")"]];
export const toSwitch = (dpid, port) => (dpid == null ? "–" : h("a", { href: address("switch", dpid) }, switchName(dpid), port && `:${portName(port)}`));
export const linkName = (link) => [["src", link.src_port], ["dst", link.dst_port]]
  .map(([end, port]) => switchName(link[end]) + (port ? `:${port}` : "")).join(" → ");
export const toLink = (link) => h("a", { href: address("link", link.src, link.dst) }, linkName(link));
// A button that leads to a change. Who may only read gets none.
export const actionButton = (id, text, action) => known.mayWrite && h("button", { id, onclick: () => act(action) }, text);
// For a cable or a switch that will not come back. Nothing is then left to look at.
export const dismissButton = (path) => actionButton(null, "Dismiss: it is gone for good", async () => {
  await call("DELETE", path);
  location.hash = address("problems");
});
export const toned = (word, text = word) => h(`span.${tone(word) ?? "faint"}`, text);
export const badge = (word, text = word) => h(`span.badge.${tone(word)}`, text);

// Lossy and dark receivers count among the active or degraded ones as well.
export function audience(streams) {
  const count = (word) => streams.reduce((sum, each) => sum + (each.receivers[word] ?? each.deliveries[word] ?? 0), 0);
  const counts = VERDICTS.filter(count).map((word) => toned(word, `${count(word).toLocaleString("en")} ${word}`));
  return counts.length ? joined(counts, ", ") : h("span.faint", "no receiver");
}

const lengths = new Map();
addEventListener("hashchange", () => lengths.clear());

// The first items of a list, and a button for more if there are more.
export function capped(id, items) {
  const length = lengths.get(id) ?? ROWS_AT_FIRST;
  const onclick = () => {
    lengths.set(id, 3 * length);
    redraw();
  };
  return [items.slice(0, length), items.length > length && h("p.faint.capped", `${length} of ${items.length} `, h("button", { onclick }, "Show more"))];
}

// `remarkOf` gives what is too long for a cell, which then stands under its row.
export function table(id, headings, items, cellsOf, remarkOf = () => null) {
  if (!items.length) return h("p.faint", { id }, "None.");
  const [shown, more] = capped(id, items);
  const rows = shown.map((item) => {
    const remark = remarkOf(item);
    return [h("tr", cellsOf(item).map((cell) => h("td", cell))), remark && h("tr.remark", h("td", { colspan: headings.length }, h("div", remark)))];
  });
  return h("div.scroll", h("table", h("thead", h("tr", headings.map((each) => h("th", each)))), h("tbody", { id }, rows)), more);
}

export function loadBar(load, colour = loadLook(load).colour) {
  return [h("span.bar", { style: `background: linear-gradient(90deg, ${colour} ${percent(load)}, var(--line) 0)` }), percent(load)];
}
export const shareBar = (share) => loadBar(share, LINKS.used.colour);

export function linkTable({ links, down_links: down }) {
  const cables = down.filter((each, index) => !down.slice(0, index).some((other) => other.dst === each.src && other.dst_port === each.src_port));
  const cells = (link) => (link.reason
    ? [toLink(link), badge("link_down", "down"), "", "", ""]
    : [toLink(link), loadBar(link.load), rate(link.reserved + link.backup_reserved), rate(link.measured), rate(link.bandwidth)]);
  const remark = (link) => {
    const notes = [link.drained && "drained", link.reason && toned("link_down", `${link.reason}, ${since(link.since)}`), link.lossy && toned("lossy", "loses packets")];
    return notes.some(Boolean) && joined(notes.filter(Boolean), "; ");
  };
  const { cut = [], stranded = [] } = Object.groupBy(cables, (each) => (isAtLostSwitch(each) ? "stranded" : "cut"));
  const fullestFirst = links.toSorted((a, b) => b.load - a.load);
  return table("links", ["Link", "Load", "Booked", "Measured", "Bandwidth"], [...cut, ...fullestFirst, ...stranded], cells, remark);
}

export function borderTable(borders) {
  const cells = (each) => [toSwitch(each.dpid, each.port), toDomain(each.domain), rate(each.reserved), rate(each.reserved_in), rate(each.bandwidth)];
  const remark = (each) => {
    const notes = [
      each.reason && toned("link_down", [`down: ${each.reason}, ${since(each.since)} `, dismissButton(route("borders", each.dpid, each.port))]),
      each.blocked && "carries only streams",
      each.domain.lost && toned("warning", "the domain has no controller"),
    ].filter(Boolean);
    return notes.length > 0 && joined(notes, "; ");
  };
  return borders.length > 0 && [h("h3", "Borders"), table("borders", ["Port", "Leads to", "Out", "In", "Bandwidth"], borders, cells, remark)];
}

export function streamTable(streams) {
  return table("streams", ["Channel", "Source", "Sends", "Receivers"], streams, (each) => (
    [toStream(each), toHost(each.source), rate(each.measured_rate), roleNote(each) || audience([each])]));
}

export const worstFirst = (receivers) => {
  const severity = (each) => VERDICTS.findIndex((word) => word === each.state || word === each.delivery);
  return [...receivers].sort((a, b) => severity(a) - severity(b));
};

export const receptionCells = (each) => [toned(each.state), toned(each.delivery), rate(each.rate), rate(each.granted_rate), rate(each.measured_rate)];
export const RECEPTION_HEADINGS = ["State", "Delivery", "Asked", "Granted", "Measured"];

// What a single failure could take from both copies of a redundant pair.
function overlap({ group, links, switches }) {
  const copy = toStream({ group, name: known.streams.find((each) => each.group === group)?.name });
  const parts = [
    ...links.map(({ a, a_port, b, b_port }) => h("span", "link ", toLink({ src: a, src_port: a_port, dst: b, dst_port: b_port }))),
    ...switches.map((dpid) => h("span", "switch ", toSwitch(dpid))),
  ];
  return parts.length ? h("div.poor", "shares with ", copy, ": ", joined(parts, ", ")) : h("div.good", "runs wholly apart from ", copy);
}

export function receptionRemark(each) {
  const reasons = [[each.state, each.reason], [each.delivery, each.delivery_reason]].filter(([, reason]) => reason);
  const remarks = reasons.map(([word, reason]) => h("div", toned(word, reason)));
  if (each.shared_with_other_copy) remarks.push(overlap(each.shared_with_other_copy));
  return remarks.length > 0 && remarks;
}

function eventTone(event) {
  if (["subscription", "change", "config", "drain"].includes(event.kind)) return "changed";
  if (event.kind === "warning" || event.text.includes(" loses packets")) return "poor";
  if (event.kind === "rendition") return event.cause === "step_up" ? "good" : "poor";
  if (event.kind === "failover") return ["preferred", "operator"].includes(event.cause) ? "good" : "poor";
  if ("up" in event) return event.up ? "good" : "bad";
  return tone(event.state, event.delivery) ?? "";
}

function eventRow(event) {
  if (event.kind === "gap") return h("li", h("time"), h("span", "Earlier events are no longer kept; the log has them."));
  const isOfChannel = event.rendition || event.kind === "failover" || event.group?.includes("/");
  const href = (event.group && (isOfChannel ? channelAddress(event.group) : streamAddress({ group: event.group })))
    || (event.src != null && address("link", event.src, event.dst)) || (event.dpid != null && address("switch", event.dpid));
  const milliseconds = (event.time % 1).toFixed(6).slice(1, 5);
  return h(`li.${eventTone(event)}`, h("time", clock(event.time), milliseconds), href ? h("a", { href }, event.text) : h("span", event.text));
}

// The newest first, with a heading wherever the day changes.
export function timeline(events) {
  if (!events.length) return h("p.faint", "None.");
  const dayOf = (event) => day(event?.time ?? Date.now() / 1000);
  return h("ol.timeline", { id: "events" }, events.map((event, index) => [
    event.kind !== "gap" && dayOf(event) !== dayOf(events[index - 1]) && h("li", h("time"), h("b", dayOf(event))),
    eventRow(event),
  ]));
}
