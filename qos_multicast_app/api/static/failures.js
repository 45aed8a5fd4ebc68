// What each failure would do. The controller is asked only on a click, since that takes a while.

import { Lane, get, known, redraw, switchName, tellFailure } from "./api.js";
import { h } from "./dom.js";
import { address, channelName, joined, table, toHost, toLink, toSwitch, toned } from "./parts.js";
import { counted, moment, percent, rate } from "./text.js";

const RECEIVERS_LISTED = 50; // For each failure.

const lane = new Lane(); // Its own, since the page stays in use meanwhile.
let report;
let isRunning = false;

async function tryAll() {
  isRunning = true;
  redraw();
  await get(`what-if?receivers=${RECEIVERS_LISTED}`, lane).then((answer) => { report = answer; }, tellFailure);
  isRunning = false;
  redraw();
}

// A switch's own receivers are lost with it in any network, so they alone do not make it one.
const isSinglePoint = (failure) => failure.refused > failure.local;

const partName = ({ part }) => `${part.length > 1 ? "link" : "switch"} ${part.map(switchName).join(" – ")}`;
const groupName = (group, vlan) => channelName({ group, vlan, name: known.streams.find((each) => each.group === group)?.name });
const count = (number, word) => (number ? toned(word, number.toLocaleString("en")) : h("span.faint", "0"));
const loaded = (link) => (link ? [`${percent(link.load)} `, toLink({ src: link.from, dst: link.to })] : "–");

function weakSpots({ unprotected, pairs }) {
  const spots = [
    ...unprotected.map((group) => `no detour for ${groupName(group)}`),
    ...pairs.map((pair) => `hits both ${pair.map((group) => groupName(group)).join(" and ")}`),
  ];
  return spots.length > 0 && toned("degraded", spots.join("; "));
}

function overview() {
  const cells = (each) => [
    h("a", { href: address("what-if", ...each.part) }, partName(each)),
    [count(each.refused, "refused"), each.local > 0 && h("span.faint", ` (${each.local} its own)`)],
    count(each.degraded, "degraded"), count(each.rerouted, "active"), loaded(each.fullest[0]),
  ];
  const points = report.failures.filter(isSinglePoint).length;
  return [
    h("p", { id: "single-points" }, `At ${moment(report.time)}, with ${counted(report.watching, "receiver")} served, the network had `,
      toned(points ? "refused" : "active", counted(points, "single point of failure", "single points of failure")), "."),
    table("failures", ["Failure", "Refused", "Degraded", "Rerouted", "Fullest link then"], report.failures, cells, weakSpots),
  ];
}

function details(failure) {
  const cells = (each) => [toHost(each.host), toSwitch(each.node), groupName(each.group, each.vlan), rate(each.former_rate), rate(each.granted_rate)];
  const unlisted = failure.refused + failure.degraded - failure.receivers.length;
  return [
    h("h2", `If ${partName(failure)} fails`, h("a.aside", { href: address("what-if") }, "All failures ›")),
    h("p", `At ${moment(report.time)}: `, count(failure.refused, "refused"), " refused, ", count(failure.degraded, "degraded"), " degraded and ", count(failure.rerouted, "active"), " rerouted."),
    h("p", weakSpots(failure)),
    failure.fullest.length > 0 && h("p", "The fullest links would be ", joined(failure.fullest.map((each) => h("span", loaded(each))), ", "), "."),
    h("h3", "Who would get less"),
    table("harmed", ["Host", "Switch", "Channel", "Has", "Would get"], failure.receivers, cells, (each) => toned(each.granted_rate ? "degraded" : "refused", each.reason)),
    unlisted > 0 && h("p.faint", `And ${unlisted} more, which qos-multicast what-if --json lists.`),
  ];
}

// For the map: how many would suffer from each part beyond its own receivers, by its dpids.
const harms = () => new Map(report.failures.map(({ part, refused, local, degraded }) => (
  [String(part.map(String).sort()), { refused: refused - local, degraded }])));

export function whatIf(...part) {
  const chosen = report?.failures.find((each) => String(each.part) === String(part));
  const focus = report && { harms: harms(), switches: chosen && part, isLink: part.length > 1 };
  if (chosen) return { focus, content: details(chosen) };
  const label = isRunning ? "Trying…" : report ? "Try again" : "Try every failure";
  return {
    focus,
    content: [
      h("h2", "What if a link or a switch fails?", h("button", { id: "try-failures", disabled: isRunning ? "" : null, onclick: tryAll }, label)),
      report ? overview() : h("p.faint", "Each fails in turn in a copy of the controller, so nothing changes in the network. A large one takes about a minute."),
    ],
  };
}
