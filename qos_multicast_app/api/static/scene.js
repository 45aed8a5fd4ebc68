// What the map shows of each switch and cable: the whole network's health, one stream's tree, or
// what its failure would do.

import { isAtLostSwitch, known, switchName } from "./api.js";
import { LINKS, SWITCHES, loadLook, tone } from "./looks.js";
import { digits, percent, portName, rate, since } from "./text.js";

// Labels claim their room in this order. Those of the last ranks show only on an airy map.
export const RANKS = { chosen: 0, trouble: 1, notable: 2, usual: 3 };

const append = (lists, key, value) => lists.get(key)?.push(value) ?? lists.set(key, [value]);

function verdictsBySwitch(tree) {
  const verdicts = new Map();
  for (const each of tree?.receivers ?? []) [each.state, each.delivery].forEach((word) => append(verdicts, String(each.dpid), word));
  for (const each of tree ? [] : known.problems) each.receiver_switches.forEach((dpid) => append(verdicts, String(dpid), each.kind));
  return verdicts;
}

// The look for what the failure of a switch, or of the links between two, would do.
function ifFailed(looks, harms, ...dpids) {
  const { refused, degraded } = harms.get(String(dpids.map(String).sort())) ?? {};
  return { look: refused ? looks.vital : degraded ? looks.degrading : looks.harmless, label: refused ? `${refused} refused` : degraded ? `${degraded} degraded` : "" };
}

export function sceneSwitches({ tree, harms, switches: chosen = [] }) {
  const verdicts = verdictsBySwitch(tree);
  const onTree = new Set(tree?.branches.map((each) => each.dst));
  return [...known.switches].map(([id, each]) => {
    const usual = harms ? SWITCHES.harmless : tree ? (onTree.has(each.dpid) ? SWITCHES.onTree : SWITCHES.offTree) : SWITCHES.plain;
    const receivers = SWITCHES[tone(...verdicts.get(id) ?? [])];
    const trouble = receivers !== SWITCHES.good && receivers;
    const look = (each.lost && SWITCHES.lost) || (each.drained && SWITCHES.drained) || (each.dpid === tree?.root && SWITCHES.source)
      || (harms && ifFailed(SWITCHES, harms, id).look) || trouble || (each.warnings.length && SWITCHES.warned) || receivers || usual;
    const isChosen = chosen.includes(id);
    const rank = look === usual ? RANKS.usual : look === SWITCHES.good ? RANKS.notable : RANKS.trouble;
    const title = [`${switchName(id)}, dpid ${id}`, ...each.warnings].join("\n");
    return { id, look, isChosen, label: switchName(id), rank: isChosen ? RANKS.chosen : rank, title };
  });
}

const direction = (link) => `${switchName(link.src)}:${link.src_port} → ${switchName(link.dst)}:${link.dst_port}`;
const describe = (link) => (link.reason
  ? `${direction(link)} is down ${since(link.since).split(" (")[0]}: ${link.reason}`
  : `${direction(link)}: ${rate(link.reserved)} booked of ${rate(link.bandwidth)}, ${rate(link.measured)} measured, ${digits(link.delay_ms)} ms`);

function inNetwork(directions) {
  const load = Math.max(...directions.map((each) => each.load));
  const look = loadLook(load);
  const rank = look === LINKS.full ? RANKS.trouble : look === LINKS.busy ? RANKS.notable : RANKS.usual;
  return { look, rank, label: look === LINKS.idle ? "" : percent(load) };
}

function inTree(tree) {
  const branches = new Map(tree.branches.map((each) => [`${each.src}:${each.src_port}`, each]));
  const highest = Math.max(1, ...tree.branches.map((each) => each.rate));
  const backups = new Set(tree.branches.flatMap(({ backup }) => backup.slice(1).map((to, hop) => `${backup[hop]}>${to}`)));
  return (directions) => {
    const branch = directions.map((each) => branches.get(`${each.src}:${each.src_port}`)).find(Boolean);
    if (!branch) return { look: directions.some((each) => backups.has(`${each.src}>${each.dst}`)) ? LINKS.backup : LINKS.other };
    const ends = { from: String(branch.src), to: String(branch.dst) };
    return { ...ends, look: LINKS.branch, width: 1.5 + (3 * branch.rate) / highest, hasArrow: true, rank: RANKS.notable, label: rate(branch.rate) };
  };
}

const inFailure = (harms) => ([{ src, dst }]) => {
  const shown = ifFailed(LINKS, harms, src, dst);
  return { ...shown, rank: shown.label ? RANKS.trouble : RANKS.usual };
};

// Both directions of a cable share one line.
export function sceneCables({ tree, harms, switches: chosen = [], isLink }) {
  const cables = new Map();
  for (const link of [...known.topology.links, ...known.topology.down_links]) {
    if (!known.switches.has(String(link.src)) || !known.switches.has(String(link.dst))) continue;
    append(cables, [`${link.src}:${link.src_port}`, `${link.dst}:${link.dst_port}`].sort().join(" "), link);
  }
  const working = tree ? inTree(tree) : harms ? inFailure(harms) : inNetwork;
  const parallel = new Map();
  return [...cables].sort(([a], [b]) => (a < b ? -1 : 1)).map(([id, directions]) => {
    const [from, to] = id.split(" ").map((end) => end.split(":")[0]);
    const bend = parallel.get(`${from} ${to}`) ?? 0;
    parallel.set(`${from} ${to}`, bend + 1);
    const cable = { id, from, to, bend, rank: RANKS.usual, title: directions.map(describe).join("\n") };
    const down = isAtLostSwitch(directions[0]) ? LINKS.stranded : LINKS.down;
    Object.assign(cable, directions.some((each) => each.reason) ? { look: down } : working(directions));
    if (directions.some((each) => each.lossy)) cable.look = LINKS.lossy;
    // A part that some have no way round keeps its look, as a branch or as a point of failure.
    if (directions[0].drained && ![down, LINKS.branch, LINKS.vital].includes(cable.look)) cable.look = LINKS.drained;
    if (isLink && chosen.includes(from) && chosen.includes(to)) Object.assign(cable, { isChosen: true, rank: RANKS.chosen });
    return cable;
  });
}

// The ends of the line from a port to the point `outside`. It has an arrow if the tree takes it.
function leadingOut(tree, dpid, port, outside) {
  const enters = tree?.root === dpid && tree.root_port === port;
  const leaves = tree?.receivers.some((each) => each.dpid === dpid && each.port === port && each.granted_rate);
  return { from: enters ? outside : String(dpid), to: enters ? String(dpid) : outside, hasArrow: enters || leaves };
}

// Each router is a point beside its switch. A tree's line to it shows whether it gets the stream.
export function sceneRouters({ tree }) {
  const routers = known.topology.routers.filter((each) => known.switches.has(String(each.dpid)));
  const parts = routers.map(({ dpid, port, addresses }) => {
    const [own, id] = [String(dpid), `router ${dpid}:${port}`];
    const title = `${["router", ...addresses].join(" ")} at ${switchName(own)}:${portName(port)}`;
    const line = { id: `to ${id}`, bend: 0, rank: RANKS.usual, title, ...leadingOut(tree, dpid, port, id) };
    return [
      { id, look: SWITCHES.router, label: addresses[0] ?? "router", rank: RANKS.notable, title },
      { ...line, look: line.hasArrow ? LINKS.branch : tree ? LINKS.other : LINKS.toRouter },
    ];
  });
  return { switches: parts.map(([point]) => point), cables: parts.map(([, line]) => line) };
}

// Each neighbouring domain is one point, and each border a line to it.
export function sceneBorders({ tree }) {
  const domains = new Map();
  const cables = known.topology.borders.filter((each) => known.switches.has(String(each.dpid))).map((each, index, all) => {
    const { name, url, lost } = each.domain;
    const [own, id] = [String(each.dpid), `domain ${name}`];
    domains.set(id, { id, look: { ...SWITCHES.domain, barred: lost }, label: name, rank: RANKS.trouble, title: `${id}, at ${url}` });
    const line = leadingOut(tree, each.dpid, each.port, id);
    const place = `${switchName(own)}:${each.port} → ${id}`;
    return {
      id: `border ${own}:${each.port}`, rank: RANKS.usual, ...line,
      bend: all.slice(0, index).filter((other) => other.dpid === each.dpid && other.domain.name === name).length,
      look: (each.reason && LINKS.down) || (line.hasArrow && LINKS.branch) || LINKS.border,
      title: each.reason ? `${place} is down: ${each.reason}` : `${place}: ${rate(each.reserved)} booked out and ${rate(each.reserved_in)} in`,
    };
  });
  return { switches: [...domains.values()], cables };
}
