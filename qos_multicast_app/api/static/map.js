// Draws the scene, and keeps the user's view of it. Sizes are those on the screen at any zoom.

import { known } from "./api.js";
import { byId, render } from "./dom.js";
import { drawLabels } from "./labels.js";
import { bounds, givenPlaces, layOut } from "./layout.js";
import { CHOSEN, CROSS, legend } from "./looks.js";
import { address } from "./parts.js";
import { RANKS, sceneBorders, sceneCables, sceneRouters, sceneSwitches } from "./scene.js";

const MARGIN = 38;
// The pixels that each switch must have to itself for plain switches and links to be labelled.
const ROOM_FOR_NAMES = 55;
const ROOM_FOR_LOADS = 170;

export const nodes = new vis.DataSet();
export const edges = new vis.DataSet();
export const network = new vis.Network(byId("map"), { nodes, edges }, {
  physics: false,
  layout: { improvedLayout: false },
  interaction: { selectConnectedEdges: false, tooltipDelay: 150 },
  nodes: { borderWidth: 0, chosen: false },
  edges: { chosen: false },
});
export let labels = [];

let scene = { switches: [], cables: [] };
let shape = { coordinates: "", parts: new Set() };
let extent = { width: 0, height: 0 };
let hasUserMoved = false;
let isRestyling = false; // The library draws meanwhile, when it has only a part of the scene.

const windowSize = () => ({ width: byId("map").clientWidth, height: byId("map").clientHeight });
const room = () => (network.getScale() * (extent.width + extent.height)) / 2 / Math.sqrt(scene.switches.length) || Infinity;
const boldness = () => Math.min(1, Math.max(0.55, Math.round(room() / 7) / 10));
const radius = ({ look, rank }) => boldness() * (look.shape === "star" || look.barred ? 12 : rank === RANKS.usual ? 5.5 : 7);

const sent = new Map([[nodes, new Map()], [edges, new Map()]]);
function replace(dataSet, items) {
  const before = sent.get(dataSet);
  const now = new Map(items.map((item) => [item.id, JSON.stringify(item)]));
  sent.set(dataSet, now);
  dataSet.remove([...before.keys()].filter((id) => !now.has(id)));
  dataSet.update(items.filter((item) => before.get(item.id) !== now.get(item.id)));
}

function restyle() {
  const pixel = 2 ** (Math.round(-4 * Math.log2(network.getScale())) / 4); // In steps, as each costs a redraw.
  isRestyling = true;
  replace(nodes, scene.switches.map((each) => (
    { id: each.id, title: each.title, shape: each.look.shape, color: each.look.colour, size: radius(each) * pixel })));
  replace(edges, scene.cables.map(({ id, from, to, title, look, width, bend, hasArrow }) => ({
    id, from, to, title,
    color: look.colour,
    width: Math.max(0.8, (width ?? look.width) * boldness()) * pixel,
    dashes: Boolean(look.dashed) && [5 * pixel, 6 * pixel],
    smooth: bend > 0 && { enabled: true, type: from < to ? "curvedCW" : "curvedCCW", roundness: 0.2 * bend },
    arrows: { to: { enabled: Boolean(hasArrow) && room() > ROOM_FOR_NAMES, scaleFactor: 0.45 * pixel } },
  })));
  isRestyling = false;
}

function fit() {
  const { width, height } = windowSize();
  hasUserMoved = false;
  if (!nodes.length || !width) return;
  extent = bounds(Object.values(network.getPositions()));
  network.moveTo({
    position: { x: extent.left + extent.width / 2, y: extent.top + extent.height / 2 },
    scale: Math.min(3, (width - 2 * MARGIN) / extent.width, (height - 2 * MARGIN) / extent.height),
  });
  restyle();
}

// Only new parts move anything, so a failure leaves the picture as it was. Once the user has zoomed
// or dragged, even new parts only take their place among the others.
function place() {
  const switches = [...known.switches.values()];
  const given = givenPlaces(switches);
  const coordinates = JSON.stringify(switches.filter((each) => each.x != null).map((each) => `${each.dpid} ${each.x} ${each.y}`).sort());
  const parts = [...scene.switches, ...scene.cables].map((each) => each.id);
  const isReplanned = coordinates !== shape.coordinates;
  if (!parts.length || (!isReplanned && parts.every((id) => shape.parts.has(id)))) return;
  const standing = Object.entries(network.getPositions()).filter(([id]) => shape.parts.has(id));
  const pinned = hasUserMoved && !isReplanned ? new Map([...given, ...standing]) : given;
  const { width, height } = windowSize();
  const places = layOut(scene.switches.map((each) => each.id), scene.cables, pinned, width / height);
  nodes.update([...places].map(([id, { x, y }]) => ({ id, x: Math.round(x), y: Math.round(y) })));
  shape = { coordinates, parts: new Set(parts) };
  if (!hasUserMoved) fit();
}

let lastChosen = "";
function bringIntoView(chosen = []) {
  const points = Object.values(network.getPositions(chosen.filter((id) => known.switches.has(id))));
  const isNew = String(chosen) !== lastChosen;
  lastChosen = String(chosen);
  if (!isNew || !chosen.length || !points.length) return;
  const { width, height } = windowSize();
  const isHidden = (point) => point.x < 0 || point.y < 0 || point.x > width || point.y > height;
  const box = bounds(points);
  if (points.map((point) => network.canvasToDOM(point)).some(isHidden)) {
    network.moveTo({ position: { x: box.left + box.width / 2, y: box.top + box.height / 2 } });
  }
}

// `focus` may hold a `tree` or the `harms` of failures to show, and `switches` to mark; with `isLink`,
// the links between them.
export function drawMap(focus) {
  const parts = [{ switches: sceneSwitches(focus), cables: sceneCables(focus) }, sceneBorders(focus), sceneRouters(focus)];
  scene = { switches: parts.flatMap((each) => each.switches), cables: parts.flatMap((each) => each.cables) };
  render(byId("legend"), legend(focus));
  restyle();
  place();
  bringIntoView(focus.switches);
  network.redraw();
}

// Calls `draw` with the canvas in the screen's pixels, and with the points of switches and cables.
const onScreen = (draw) => (context) => {
  if (isRestyling) return;
  const places = network.getPositions();
  const at = (id) => network.canvasToDOM(places[id]);
  const along = (cable, share) => network.canvasToDOM(network.body.edges[cable.id].edgeType.getPoint(share));
  const ratio = context.canvas.width / context.canvas.clientWidth;
  context.save();
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  draw(context, at, along);
  context.restore();
};

function stroke(context, lines, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  context.beginPath();
  for (const line of lines) line.forEach(({ x, y }, index) => (index ? context.lineTo(x, y) : context.moveTo(x, y)));
  context.stroke();
}

network.on("beforeDrawing", onScreen((context, at, along) => {
  const chosen = (parts) => parts.filter((each) => each.isChosen);
  stroke(context, chosen(scene.cables).map((each) => [0, 0.25, 0.5, 0.75, 1].map((share) => along(each, share))), CHOSEN, 14);
  stroke(context, chosen(scene.switches).map(({ id }) => [at(id), { ...at(id), x: at(id).x + 0.1 }]), CHOSEN, 30);
}));

network.on("afterDrawing", onScreen((context, at, along) => {
  const arm = 5 * boldness();
  const mark = (part, point, size, roomNeeded) => ({
    at: point,
    radius: part.look.crossed ? arm + 2 : size,
    rank: part.rank,
    label: room() > (roomNeeded[part.rank] ?? 0) && part.label,
    isBold: part.rank < RANKS.notable,
    isCrossed: part.look.crossed,
  });
  const marks = [
    ...scene.switches.map((each) => mark(each, at(each.id), radius(each), { [RANKS.usual]: ROOM_FOR_NAMES })),
    ...scene.cables.map((each) => (
      { ...mark(each, along(each, 0.5), 0, { [RANKS.notable]: ROOM_FOR_NAMES, [RANKS.usual]: ROOM_FOR_LOADS }), elsewhere: [along(each, 0.3), along(each, 0.7)] })),
  ];
  const crosses = marks.filter((each) => each.isCrossed).flatMap(({ at: { x, y } }) => (
    [arm, -arm].map((slant) => [{ x: x - arm, y: y - slant }, { x: x + arm, y: y + slant }])));
  stroke(context, crosses, "white", 1.6 * arm);
  stroke(context, crosses, CROSS, 0.7 * arm);
  const bars = scene.switches.filter((each) => each.look.barred).map((each) => (
    [-0.45, 0.45].map((side) => ({ ...at(each.id), x: at(each.id).x + side * radius(each) }))));
  stroke(context, bars, "white", 0.8 * arm);
  labels = drawLabels(context, marks, windowSize());
}));

function zoomBy(factor) {
  hasUserMoved = true;
  network.moveTo({ scale: network.getScale() * factor });
  restyle();
}

network.on("zoom", () => zoomBy(1));
network.on("dragEnd", () => { hasUserMoved = true; });
network.on("resize", () => hasUserMoved || requestAnimationFrame(fit));
network.on("click", ({ nodes: [dpid], edges: [cable] }) => {
  network.unselectAll();
  const [, besideRouter] = /router (\d+):/.exec(dpid ?? cable) ?? [];
  if (besideRouter) location.hash = address("switch", besideRouter);
  else if (/^(domain|border) /.test(dpid ?? cable)) location.hash = address("links");
  else if (dpid) location.hash = address("switch", dpid);
  else if (cable) location.hash = address("link", edges.get(cable).from, edges.get(cable).to);
});
byId("zoom-in").onclick = () => zoomBy(1.5);
byId("zoom-out").onclick = () => zoomBy(1 / 1.5);
byId("fit").onclick = fit;
