// The line-up, idle channels too, and the view of one channel.

import { act, call, get, known, playlistAddress, readEvents, route } from "./api.js";
import { RECENT_EVENTS, history } from "./details.js";
import { h } from "./dom.js";
import {
  actionButton, address, audience, badge, channelAddress, channelName, joined, receptionRemark, streamAddress, table, toHost, toSwitch, toned,
  worstFirst,
} from "./parts.js";
import { counted, rate } from "./text.js";

const SOURCES_NAMED = 2;

export const channelRoute = (group) => route("channels", ...group.split("/"));
const goTo = (id, text, hash) => actionButton(id, text, async () => { location.hash = hash; });

export function rates({ rate: whole, renditions, layers }) {
  if (renditions.length) return renditions.map((each) => each.rate).sort((a, b) => b - a).map(rate).join(", ");
  return rate(whole ?? layers.reduce((sum, each) => sum + each.rate, 0)) + (layers.length ? ` in ${counted(layers.length, "layer")}` : "");
}

// A prefix is found by its own text, and any other group by the channel that declares it.
export async function readChannel(group) {
  const { channels: found } = await get(group.includes("/") ? "lineup" : `lineup?group=${encodeURIComponent(group)}`);
  return found.find((each) => !group.includes("/") || each.channel.group === group);
}

function health(sources) {
  const having = (state) => [...new Set(sources.filter((each) => each.state === state).map((each) => each.source))];
  const named = (addresses) => (addresses.length > SOURCES_NAMED ? counted(addresses.length, "source") : addresses.join(", "));
  const [forwarded, problems] = [having("forwarded"), [...new Set(sources.map((each) => each.problem).filter(Boolean))]];
  if (!forwarded.length) return having("silent").length ? toned("silent") : h("span.faint", "not sent");
  return [
    toned("forwarded", named(forwarded)),
    problems.map((kind) => [" ", badge(kind, kind.replace("_", " "))]),
    !problems.includes("no_backup") && having("standby").length > 0 && h("span.faint", ", backup ready"),
  ];
}

export async function channels() {
  const [{ channels: found }, playlist] = await Promise.all([get("lineup"), playlistAddress()]);
  const cells = (each) => [h("a", { href: channelAddress(each.channel.group) }, channelName(each.channel)), rates(each.channel), health(each.sources), audience([each])];
  return {
    content: [
      h("p.actions", goTo("add", "Add a channel…", address("add")), goTo("import", "Import…", address("import")),
        h("a", { id: "playlist", href: playlist, title: "Give this link to players" }, "Playlist for players")),
      found.length ? table("channels", ["Channel", "Rate", "Source", "Receivers"], found, cells) : h("p.calm.faint", "No channel is declared yet."),
    ],
  };
}

function facts(own) {
  const terms = [
    rates(own), own.udp_port && `UDP port ${own.udp_port}`, own.priority !== 0 && `priority ${own.priority}`, own.protect && "protected",
    own.failover && "fails over", own.sources && `from ${own.sources.join(", ") || "nobody"}`,
    own.apart_from && h("span", "apart from ", h("a", { href: channelAddress(own.apart_from) }, own.apart_from)),
  ];
  return h("p", { id: "facts" }, joined(terms.filter(Boolean), " · "));
}

function sourceTable({ channel: own, sources }) {
  const ladder = new Map(own.renditions.map((each) => [each.group, each.rate]));
  const streamOf = (each) => ({ ...each, ...(ladder.has(each.group) && { group: own.group, rendition: each.group }), root: each.dpid, root_port: each.port });
  const choose = (method, each) => () => act(() => call(method, `${channelRoute(ladder.size ? own.group : each.group)}/source`,
    method === "PUT" ? { source: each.source, dpid: each.dpid, port: each.port } : undefined));
  const control = (each) => (each.chosen ? h("button.release", { onclick: choose("DELETE", each), title: "Let the channel choose by itself again" }, "Release")
    : each.state === "standby" && h("button.choose", { onclick: choose("PUT", each), title: "Forward this source until it fails or is released" }, "Switch to"));
  const cells = (each) => [
    [each.dpid == null ? each.group : h("a", { href: streamAddress(streamOf(each)) }, each.group), each.vlan && ` on VLAN ${each.vlan}`,
      ladder.has(each.group) && each.state !== "side" && h("span.faint", ` ${rate(ladder.get(each.group))}`)],
    each.source ? toHost(each.source) : "–", toSwitch(each.dpid, each.port), toned(each.problem ?? each.state, each.state),
    rate(each.measured_rate), each.state === "forwarded" ? each.receivers : "", known.mayWrite && control(each),
  ];
  const headings = [ladder.size ? "Rendition" : "Group", "Source", "Port", "State", "Sends", "Viewers", ""];
  return table("sources", headings, sources, cells, (each) => each.state !== "missing" && each.reason && toned(each.problem, each.reason));
}

function viewerTable(own, trees) {
  const viewers = worstFirst(trees.flatMap((tree) => tree.receivers.map((each) => ({ ...each, tree }))));
  const ladder = (cell) => (own.renditions.length ? [cell] : []);
  const cells = (each) => [toHost(each.host), toned(each.state), toned(each.delivery), ...ladder(each.rendition ?? "–"), rate(each.granted_rate), each.tree.source ?? "–"];
  return table("viewers", ["Host", "State", "Delivery", ...ladder("Rendition"), "Granted", "From"], viewers, cells, receptionRemark);
}

let isDeleting = false;
addEventListener("hashchange", () => { isDeleting = false; });

function deletion({ channel: own, in_file: isInFile, receivers }) {
  const count = Object.values(receivers).reduce((sum, each) => sum + each);
  const confirm = async () => {
    await call("DELETE", channelRoute(own.group));
    isDeleting = false;
    if (!isInFile) location.hash = address("channels");
  };
  return h("div.drain", { id: "deletion" },
    h("p", isInFile ? "The stored changes go, and the configuration file's channel applies again."
      : `The channel goes, and its group is then undeclared${count ? ` for its ${counted(count, "receiver")}` : ""}.`),
    h("p", actionButton("confirm", isInFile ? "Revert now" : "Delete now", confirm),
      actionButton("cancel", "Cancel", async () => { isDeleting = false; })));
}

export async function channel(group) {
  const isPrefix = group.includes("/");
  const [status, { trees }, events] = await Promise.all([
    readChannel(group), isPrefix ? { trees: [] } : get(route("trees", group)), isPrefix ? [] : readEvents({ group, last: RECENT_EVENTS })]);
  if (!status) return { content: h("p.bad", `No channel is declared for ${group}.`) };
  const { channel: own, stored, in_file: isInFile } = status;
  const forwarded = trees.filter((each) => each.role === "forwarded");
  return {
    focus: forwarded.length === 1 ? { tree: forwarded[0] } : {},
    content: [
      h("h2", channelName(own), h("span.actions", goTo("edit", "Edit…", address("edit", own.group)),
        stored && actionButton("delete", isInFile ? "Revert…" : "Delete…", async () => { isDeleting = true; }))),
      isDeleting && deletion(status),
      facts(own),
      isInFile && h("p.faint", stored ? "It has been changed here, and replaces the configuration file's." : "It comes from the configuration file, and can be removed only there."),
      own.stored_by && h("p.faint", `It was stored by ${own.stored_by}.`),
      h("h3", "Sources"), sourceTable(status),
      h("h3", "Receivers"), isPrefix ? h("p", audience([status])) : viewerTable(own, trees),
    ],
    form: !isPrefix && "join",
    more: !isPrefix && history(events),
  };
}
