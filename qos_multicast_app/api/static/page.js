// Shows the view that the address names, and keeps it and the header up to date.

import { Refusal, get, known, readTopology } from "./api.js";
import { channel, channels } from "./channels.js";
import * as details from "./details.js";
import { byId, h, render } from "./dom.js";
import { add, edit, openEditor } from "./editor.js";
import { whatIf } from "./failures.js";
import { upload } from "./importer.js";
import { suggest } from "./join.js";
import * as lists from "./lists.js";
import { tone } from "./looks.js";
import { drawMap } from "./map.js";
import { address, audience, joined } from "./parts.js";
import "./search.js";
import { counted } from "./text.js";

const REFRESH_MS = 1000;
// Waiting ten times as long as an answer took keeps the page's load on the controller small.
const REST_FACTOR = 10;

const TABS = { problems: "Problems", channels: "Channels", links: "Links", streams: "Streams", hosts: "Hosts", events: "Events", "what-if": "What if" };
const OF_CHANNELS = { channels, channel, add, edit, import: upload };
const VIEWS = new Map(Object.entries({ ...lists, ...OF_CHANNELS, stream: details.stream, link: details.link, switch: details.oneSwitch, host: details.host, "what-if": whatIf }));

function wantedView() {
  const [name, ...parts] = location.hash.slice(2).split("/").map(decodeURIComponent);
  return VIEWS.has(name) ? [name, parts] : ["problems", []];
}

function drawHeader() {
  const [name] = wantedView();
  const { topology, streams, problems } = known;
  const failed = (count, word) => count > 0 && h("span.bad", `, ${count} ${word}`);
  render(byId("summary"), joined([
    [counted(topology.switches.length, "switch", "switches"), failed(topology.lost_switches.length, "lost")],
    [counted(Math.ceil(topology.links.length / 2), "link"), failed(topology.down_links.length / 2, "down")],
    counted(streams.length, "stream"),
    audience(streams),
  ], " · "));
  const count = problems.length > 0 && [" ", h(`span.badge.${tone(...problems.map((each) => each.kind))}`, problems.length)];
  render(byId("tabs"), Object.entries(TABS).map(([tab, title]) => (
    h("a", { href: address(tab), "aria-current": [name, `${name}s`, name in OF_CHANNELS && "channels"].includes(tab) ? "page" : null }, title, tab === "problems" && count))));
  document.title = `${problems.length ? `(${problems.length}) ` : ""}qos-multicast`;
}

let lastDrawing = 0;
async function drawView() {
  const [name, parts] = wantedView();
  const drawing = ++lastDrawing;
  let view;
  try {
    view = await VIEWS.get(name)(...parts);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    view = { content: h("p.bad", error.message) };
  }
  if (drawing !== lastDrawing) return; // The user has gone on meanwhile.
  render(byId("view"), view.content);
  render(byId("more"), view.more);
  for (const form of ["join", "event-filter", "editor", "importer"]) byId(form).hidden = form !== view.form;
  drawHeader();
  drawMap(view.focus ?? {});
  document.body.classList.remove("stale");
}

function showFailure(error) {
  render(byId("summary"), `Not live: ${error.message}`);
  document.body.classList.add("stale");
}

async function refresh() {
  try {
    const [{ problems }, { streams }, { drains }] = await Promise.all([get("problems"), get("streams"), get("drains"), readTopology()]);
    Object.assign(known, { problems, streams, drains });
    await drawView();
  } catch (error) {
    showFailure(error);
  }
}

async function poll() {
  const start = performance.now();
  if (!document.hidden) await refresh();
  const rest = Math.min(REST_FACTOR * (performance.now() - start), REST_FACTOR * REFRESH_MS);
  setTimeout(poll, Math.max(REFRESH_MS, rest));
}

function follow() {
  const [name, [subject]] = wantedView();
  if (["stream", "channel", "host"].includes(name)) suggest(name === "host" ? "host" : "group", subject);
  openEditor();
  byId("error").textContent = byId("verdict").textContent = "";
  byId("panel").scrollTop = 0;
}

addEventListener("hashchange", () => {
  follow();
  // In a narrow window the panel is under the map, and may be scrolled far.
  if (byId("tabs").getBoundingClientRect().top < 0) byId("tabs").scrollIntoView();
  if (document.body.classList.contains("stale")) return;
  drawHeader();
  drawView().catch(showFailure);
});
addEventListener("acted", () => refresh().then(() => document.body.classList.remove("waiting")));
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.token = byId("token").value;
  refresh();
};
follow();
poll();
