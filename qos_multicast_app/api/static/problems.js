// What is wrong: the tab that lists the causes, and the rows that other views show too.

import { known, redraw } from "./api.js";
import { h } from "./dom.js";
import { drainList } from "./drains.js";
import { address, badge, capped, channelAddress, joined, linkTable, streamAddress, toHost } from "./parts.js";
import { counted, since } from "./text.js";

const FULLEST_SHOWN = 5;
const HOSTS_NAMED = 3;

const unfolded = new Set(); // The causes whose effects are shown.

function problemRow(problem, ...further) {
  const { kind, subject, reason, cause, hosts, receivers } = problem;
  const causeAddress = cause.length > 0 && address(cause.length > 1 ? "link" : "switch", ...cause);
  const isOfSource = ["off_air", "no_backup"].includes(kind);
  const subjectAddress = problem.group ? (isOfSource ? channelAddress(problem.group) : streamAddress(problem)) : causeAddress;
  const more = receivers - HOSTS_NAMED;
  return h("div.problem",
    badge(kind, kind.replace("_", " ")),
    h("div",
      h("a.subject", { href: subjectAddress || null }, subject),
      receivers > 0 && [" to ", joined(hosts.slice(0, HOSTS_NAMED).map(toHost), ", "), more > 0 && ` and ${more} more`]),
    h("span.viewers", problem.viewers > 0 && counted(problem.viewers, "viewer")),
    h("a.reason", { href: causeAddress || subjectAddress || null }, reason, problem.since && `, ${since(problem.since)}`),
    further);
}

export function problemList(id, found, rowOf = (each) => problemRow(each)) {
  const [shown, more] = capped(id, found);
  return h("div", h("div", { id }, shown.map(rowOf)), more);
}

function effectsInShort(effects) {
  const links = effects.filter((each) => each.kind === "link_down").length;
  const channels = new Set(effects.map((each) => each.group).filter(Boolean)).size;
  return [channels && `${counted(channels, "channel")} hit`, links && `${counted(links, "link")} down`].filter(Boolean).join(", ");
}

const viewersFirst = (effects) => effects.toSorted((a, b) => b.receivers - a.receivers);

function causeRow(cause) {
  const key = `${cause.subject}: ${cause.reason}`;
  const isUnfolded = unfolded.has(key);
  const onclick = () => {
    if (!unfolded.delete(key)) unfolded.add(key);
    redraw();
  };
  return problemRow(cause, cause.effects.length > 0 && [
    h("button.fold", { onclick, "aria-expanded": String(isUnfolded) }, effectsInShort(cause.effects)),
    isUnfolded && h("div.effects", problemList(`effects of ${key}`.replaceAll(" ", "-"), viewersFirst(cause.effects))),
  ]);
}

export function problems() {
  if (!known.switches.size) return { content: h("p.calm.faint", "No switch has connected yet.") };
  const fullest = known.topology.links.toSorted((a, b) => b.load - a.load).slice(0, FULLEST_SHOWN);
  return {
    content: known.causes.length ? problemList("problems", known.causes, causeRow) : h("p.calm.good", "Nothing is wrong."),
    more: [drainList(), h("h3", "Fullest links"), linkTable({ links: fullest, down_links: [] })],
  };
}

// The receivers that suffer from a switch, or from the links between two.
export function causedAt(...dpids) {
  const isHere = ({ cause }) => cause.length === dpids.length && cause.every((dpid) => dpids.includes(String(dpid)));
  const found = known.causes.flatMap((each) => [each, ...each.effects].filter((one) => one.group && (isHere(each) || isHere(one))));
  return found.length > 0 && [h("h3", "Receivers that suffer from it"), problemList("problems", found)];
}
