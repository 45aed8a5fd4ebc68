// The views of one stream, link, switch or host.

import { call, get, isAtLostSwitch, known, readEvents, route, switchName } from "./api.js";
import { h } from "./dom.js";
import { drainBox, drainButton } from "./drains.js";
import { receiverRoute } from "./join.js";
import {
  RECEPTION_HEADINGS, actionButton, borderTable, channelAddress, dismissButton, joined, linkName, linkTable, loadBar, receptionCells,
  receptionRemark, roleNote, shareBar, streamAddress, streamName, streamParts, streamTable, switchPath, table, timeline, toDomain,
  toHost, toLink, toStream, toSwitch, toned, worstFirst,
} from "./parts.js";
import { causedAt } from "./problems.js";
import { cost, digits, percent, portName, rate, since } from "./text.js";

export const RECENT_EVENTS = 15;

export const history = (events) => [h("h3", "Latest events"), timeline(events)];

function treeFacts(tree) {
  if (!tree.source) return h("p.faint", "No source sends to this group yet.");
  const saving = tree.saving > 0.005 ? `, so it saves ${percent(tree.saving)}` : "";
  return [
    h("p", { id: "traffic" }, "The source ", toHost(tree.source), tree.domains.length
      ? [" in ", joined(tree.domains.map((each) => h("span", toDomain(each))), ", through "), ", over the border at ", toSwitch(tree.root, tree.root_port), ","]
      : [" at ", toSwitch(tree.root)],
      tree.measured_rate == null ? " has not been measured yet." : ` sends ${rate(tree.measured_rate)}; meters have dropped ${tree.meter_drops ?? 0} packets.`),
    h("p.faint", { id: "cost" }, `Cost ${cost(tree.cost)} (link cost × Mb/s) by ${tree.algorithm}; lower bound ${cost(tree.lower_bound)}; `
      + `shortest paths ${cost(tree.shortest_path_cost)}${saving}.`),
  ];
}

function receiverTable(tree) {
  const cells = (each) => [
    each.host.startsWith("domain ") && each.domain ? toDomain(each.domain) : toHost(each.host), ...receptionCells(each),
    each.max_delay_ms == null ? digits(each.delay_ms) : `${digits(each.delay_ms)} of ${digits(each.max_delay_ms)}`,
    !each.host.startsWith("domain ") && actionButton(null, "Leave", () => call("DELETE", receiverRoute(tree.group, each.host))),
  ];
  if (tree.role === "standby") return h("p.faint", { id: "receivers" }, "It stands by: its tree is ready, and its first switch holds its packets back.");
  if (tree.role === "side") return h("p.faint", { id: "receivers" }, "It is side traffic, such as RTCP. It is delivered, but is not the programme and has no booking.");
  return table("receivers", ["Host", ...RECEPTION_HEADINGS, "Delay, ms", ""], worstFirst(tree.receivers), cells, receptionRemark);
}

function protection(branch) {
  if (branch.protected) return toned("active", `protected${branch.backup.length ? ` by ${switchPath(branch.backup)}` : ""}`);
  return branch.unprotected_reason && toned("degraded", `unprotected: ${branch.unprotected_reason}`);
}

export async function stream(group, ...parts) {
  const [{ trees }, { channels: declared }, events] = await Promise.all([
    get(route("trees", group)), get(`lineup?group=${encodeURIComponent(group)}`), readEvents({ group, last: RECENT_EVENTS })]);
  const likeness = (each) => streamParts(each).filter((part, index) => part === parts[index]).length;
  const [tree] = [...trees].sort((a, b) => likeness(b) - likeness(a));
  if (!tree) return { content: [h("h2", group), h("p.faint", "Nobody sends or watches this group.")], form: "join", more: history(events) };
  const others = trees.filter((each) => each !== tree).map((each) => (
    h("a", { href: streamAddress(each) }, each.source ?? "no source yet", each.rendition && ` as ${each.rendition}`, each.vlan && ` on VLAN ${each.vlan}`,
      roleNote(each) && [" (", roleNote(each), ")"])));
  const branchCells = (each) => [toLink({ src: each.src, dst: each.dst }), rate(each.rate), rate(each.measured_rate), each.meter_drops ?? "–"];
  return {
    focus: { tree },
    content: [
      h("h2", streamName(tree), declared.length > 0 && h("a.aside", { href: channelAddress(tree.group) }, "The channel ›")),
      treeFacts(tree), others.length > 0 && h("p", "The group also comes from ", joined(others, ", "), "."),
      h("h3", "Receivers"), receiverTable(tree),
    ],
    form: "join",
    more: [h("h3", "Branches"), table("branches", ["Link", "Rate", "Measured", "Meter drops"], tree.branches, branchCells, protection), history(events)],
  };
}

function direction(each, number) {
  const cells = (booking) => [
    [toStream(booking), roleNote(booking) && [", ", roleNote(booking)]], booking.priority, shareBar(booking.rate / each.bandwidth),
    booking.rate ? rate(booking.rate) : h("span.faint", `backup of ${rate(booking.backup_rate)}`), rate(booking.measured_rate),
  ];
  return [
    h("h3", linkName(each)),
    h("p", loadBar(each.load), ` of ${rate(each.bandwidth)}: ${rate(each.reserved)} booked, `,
      each.backup_reserved > 0 && `${rate(each.backup_reserved)} for backups, `,
      `${rate(each.measured)} measured. `, h("span.faint", `Delay ${digits(each.delay_ms)}\u00a0ms, cost ${digits(each.cost)}.`),
      each.lossy && toned("lossy", " It loses packets."), each.drained && " It is drained."),
    each.streams.length > 0 && table(`bookings-${number}`, ["Channel", "Priority", "Share", "Booked", "Measured"], each.streams, cells),
  ];
}

export async function link(a, b) {
  const [found, events] = await Promise.all([get(route("links", a, b)), readEvents({ dpid: a, kind: "link,change,drain", last: 10 * RECENT_EVENTS })]);
  const down = found.down_links.filter((each) => String(each.src) === a);
  const fullestFirst = [...found.links].sort((x, y) => y.reserved - x.reserved);
  return {
    focus: { switches: [a, b], isLink: true },
    content: [
      h("h2", h("span", "Link between ", toSwitch(a), " and ", toSwitch(b)), drainButton([a, b])),
      drainBox([a, b]),
      down.map((each) => h("p.bad", `${linkName(each)} is down ${since(each.since)}: ${each.reason}. `,
        !isAtLostSwitch(each) && dismissButton(`${route("links", a, b)}?a_port=${each.src_port}`))),
      fullestFirst.map(direction), causedAt(a, b),
      history(events.filter((each) => [each.src, each.dst].map(String).includes(b)).slice(0, RECENT_EVENTS)),
    ],
  };
}

export async function oneSwitch(dpid) {
  const found = known.switches.get(dpid);
  if (!found) return { content: h("p.bad", `No switch ${dpid} has connected.`) };
  const events = await readEvents({ dpid, last: RECENT_EVENTS });
  const own = (links) => links.filter((each) => [each.src, each.dst].includes(found.dpid));
  const [hosts, routers, borders] = ["hosts", "routers", "borders"].map((key) => known.topology[key].filter((each) => each.dpid === found.dpid));
  return {
    focus: { switches: [dpid] },
    content: [
      h("h2", `Switch ${switchName(dpid)}`, drainButton([dpid])),
      drainBox([dpid]),
      h("p.faint", `Its dpid is ${dpid}, or ${BigInt(dpid).toString(16).padStart(16, "0")} in hexadecimal.`),
      found.lost ? h("p.bad", "It is lost. ", dismissButton(route("switches", dpid))) : found.warnings.map((warning) => h("p.poor", `${switchName(dpid)} ${warning}.`)),
      causedAt(dpid),
      h("h3", "Links"), linkTable({ links: own(known.topology.links), down_links: own(known.topology.down_links) }),
      borderTable(borders),
      routers.length > 0 && [h("h3", "Routers"), table("routers", ["Address", "Port"], routers, (each) => [each.addresses.join(", ") || "not heard", portName(each.port)])],
      h("h3", "Hosts"), table("hosts", ["Address", "MAC", "Port", "VLAN"], hosts, (each) => [toHost(each.host), each.mac, portName(each.port), each.vlan ?? "–"]),
      history(events),
    ],
  };
}

export async function host(name) {
  const { places, watching, sending } = await get(route("hosts", name));
  const own = places.find((each) => each.host === name || each.mac === name)?.host ?? name;
  const events = own === places[0]?.mac ? [] : await readEvents({ host: own, last: RECENT_EVENTS });
  const others = places.map((each) => each.host).filter((each) => each !== name);
  const [place] = places;
  return {
    focus: { switches: [...places, ...watching].map((each) => String(each.dpid)) },
    content: [
      h("h2", `Host ${name}`),
      place
        ? h("p", "At ", toSwitch(place.dpid, place.port), place.vlan && ` on VLAN ${place.vlan}`, `, with MAC ${place.mac}`, others.length > 0 && ` and also ${others.join(", ")}`, ".")
        : h("p.faint", "It has not been seen."),
      h("h3", "Watches"), table("watching", ["Channel", ...RECEPTION_HEADINGS], watching, (each) => [toStream(each), ...receptionCells(each)], receptionRemark),
      h("h3", "Sends"), streamTable(sending),
    ],
    form: "join",
    more: history(events),
  };
}
