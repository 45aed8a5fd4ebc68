// Every colour and shape on the map. The legend is made of the same table, so it misses none.

import { h } from "./dom.js";

const NETWORK = "network";
const STREAM = "stream";
const FAILURES = "failures";

export const LINKS = {
  idle: { text: "idle", colour: "#cbd5e1", width: 1, only: NETWORK },
  used: { text: "under 70%", colour: "#8ab8f5", width: 2, only: NETWORK },
  busy: { text: "70 to 90%", colour: "#f59e0b", width: 3, only: NETWORK },
  full: { text: "90% or more", colour: "#dc2626", width: 4, only: NETWORK },
  branch: { text: "branch, wider if faster", colour: "#6d28d9", width: 2, only: STREAM },
  backup: { text: "backup", colour: "#16a34a", width: 2, dashed: true, only: STREAM },
  other: { text: "other link", colour: "rgba(100, 116, 139, 0.2)", width: 1, only: STREAM },
  harmless: { text: "harmless", colour: "#cbd5e1", width: 1.5, only: FAILURES },
  degrading: { text: "degrades receivers", colour: "#f59e0b", width: 3, only: FAILURES },
  vital: { text: "single point of failure", colour: "#dc2626", width: 4, only: FAILURES },
  border: { text: "border", colour: "#0d9488", width: 2, not: FAILURES },
  toRouter: { text: "to a router", colour: "#c4b5fd", width: 1.5, not: STREAM },
  lossy: { text: "loses packets", colour: "#db2777", width: 3, dashed: true },
  drained: { text: "drained", colour: "#0891b2", width: 3, dashed: true },
  down: { text: "cut link", colour: "#0f172a", width: 2, dashed: true, crossed: true },
  stranded: { text: "link of a lost switch", colour: "#94a3b8", width: 1.5, dashed: true },
};

export const SWITCHES = {
  plain: { text: "switch", colour: "#64748b", shape: "dot", only: NETWORK },
  source: { text: "source", colour: "#1e293b", shape: "star", only: STREAM },
  onTree: { text: "on the tree", colour: "#1e293b", shape: "dot", only: STREAM },
  offTree: { text: "off it", colour: "#b0bccb", shape: "dot", only: STREAM },
  good: { text: "receivers served", colour: "#16a34a", shape: "square", only: STREAM },
  poor: { text: "receivers degraded, lossy or waiting", colour: "#f59e0b", shape: "square", not: FAILURES },
  bad: { text: "receivers refused or dark", colour: "#dc2626", shape: "square", not: FAILURES },
  harmless: { text: "harms only its own receivers", colour: "#64748b", shape: "dot", only: FAILURES },
  degrading: { text: "degrades others", colour: "#f59e0b", shape: "square", only: FAILURES },
  vital: { text: "single point of failure", colour: "#dc2626", shape: "square", only: FAILURES },
  warned: { text: "warning", colour: "#ea580c", shape: "triangle", not: FAILURES },
  drained: { text: "drained", colour: "#0891b2", shape: "diamond" },
  domain: { text: "another domain", colour: "#0d9488", shape: "hexagon", not: FAILURES },
  router: { text: "router", colour: "#7c3aed", shape: "triangleDown" },
  lost: { text: "lost switch", colour: "#0f172a", shape: "dot", barred: true },
};

export const CHOSEN = "#fde047";
export const CROSS = "#0f172a";

const TONES = {
  good: ["active", "ok", "forwarded"],
  poor: ["degraded", "lossy", "pending", "warning", "off_air", "no_backup", "unready", "silent"],
  bad: ["refused", "dark", "link_down", "switch_lost"],
};
// The worst that a few states, deliveries or kinds of problem amount to.
export const tone = (...words) => ["bad", "poor", "good"].find((each) => words.some((word) => TONES[each].includes(word)));

export function loadLook(load) {
  if (load >= 0.9) return LINKS.full;
  if (load >= 0.7) return LINKS.busy;
  return load >= 0.005 ? LINKS.used : LINKS.idle;
}

const GLYPHS = { dot: "●", star: "★", square: "■", triangle: "▲", triangleDown: "▼", diamond: "◆", hexagon: "⬢" };

// All legends take up their room at all times, so that the map keeps its size.
export function legend({ tree, harms }) {
  const visible = tree ? STREAM : harms ? FAILURES : NETWORK;
  return [NETWORK, STREAM, FAILURES].map((kind) => h("ul", { style: kind === visible ? null : "visibility: hidden" }, entries(kind)));
}

function entries(kind) {
  const shown = (looks) => Object.values(looks).filter(({ only = kind, not }) => only === kind && not !== kind);
  const glyph = (text, colour) => h("b", { style: `color: ${colour}` }, text);
  const line = (look) => h("i", { style: `border-top: ${Math.max(2, look.width)}px ${look.dashed ? "dashed" : "solid"} ${look.colour}` });
  return [
    kind === NETWORK && h("li", "Load:"),
    kind === FAILURES && h("li", "If it fails:"),
    shown(LINKS).map((look) => h("li", line(look), look.crossed && glyph("✖", CROSS), look.text)),
    shown(SWITCHES).map((look) => h("li", look.barred ? h("b.barred", { style: `background: ${look.colour}` }) : glyph(GLYPHS[look.shape], look.colour), look.text)),
    h("li", glyph("●", CHOSEN), "chosen"),
  ];
}
