// Shows the view that the address names, and keeps it up to date.
//
// The header, the map and the panel are drawn in one go, from one reading of the network and from
// what the view has read since. So they belong together, and one age holds for all. A view whose
// answers are still missing, or were read before a change, gives way to "Loading".

import { Refusal, Superseded, known, lanes, readNetwork } from "./api.js";
import { channel, channels } from "./channels.js";
import * as details from "./details.js";
import { byId, h, render } from "./dom.js";
import { add, edit, openEditor } from "./editor.js";
import { whatIf } from "./failures.js";
import { drawAge, drawSummary, drawTabs } from "./header.js";
import { upload } from "./importer.js";
import { suggest } from "./join.js";
import * as lists from "./lists.js";
import { drawMap } from "./map.js";
import { problems } from "./problems.js";
import "./search.js";

const REFRESH_MS = 1000;
// Waiting ten times as long as an answer took keeps the page's load on the controller small.
const REST_FACTOR = 10;
// For so long a view outlasts a change, so that it keeps its place if the controller is quick.
const GRACE_MS = 400;

const OF_CHANNELS = { channels, channel, add, edit, import: upload };
const VIEWS = new Map(Object.entries({
  ...lists, ...OF_CHANNELS, problems, stream: details.stream, link: details.link, switch: details.oneSwitch, host: details.host, "what-if": whatIf,
}));
const FORMS = ["join", "event-filter", "editor", "importer"];
const ONLY_FOR_WRITING = ["add", "edit", "import"];

let wanted; // The name and the arguments of the view that the address names.
let shown = {}; // The view on the screen. It `isLoaded` if it has its answers, and no change has followed.
let shownAt; // When the network on the screen was asked for.
let isOutdated = true; // Whether the network has yet to be read, or to be read again after a change.
let failure; // Why it could not be read the last time.

function wantedView() {
  const [name, ...parts] = location.hash.slice(2).split("/").map(decodeURIComponent);
  return VIEWS.has(name) ? [name, parts] : ["problems", []];
}

const drawFreshness = () => drawAge({ askedAt: shownAt, isOutdated, failure });

function draw(view) {
  const [name] = wanted;
  [shown, shownAt] = [view, known.askedAt];
  render(byId("view"), view.content);
  render(byId("more"), view.more);
  for (const form of FORMS) byId(form).hidden = form !== view.form || (form !== "event-filter" && !known.mayWrite);
  drawTabs(name in OF_CHANNELS ? "channels" : name);
  drawFreshness();
  if (!known.topology) return;
  drawSummary();
  drawMap(view.focus ?? {});
}

// The form stays, with what has been typed into it, and so does the map's subject.
const drawInstead = (content) => draw({ content, form: shown.form, focus: shown.focus });
const notLoaded = (error) => h("p.calm.bad", `This could not be loaded: ${error.message}.`);
const drawLoading = () => drawInstead(failure ? notLoaded(failure) : h("p.calm.faint.loading", "Loading…"));

async function readView() {
  const [name, parts] = wanted;
  lanes.view.restart();
  if (isOutdated) return;
  const { signal } = lanes.view;
  try {
    if (!known.mayWrite && ONLY_FOR_WRITING.includes(name)) throw new Refusal("This token may only read.");
    const view = await VIEWS.get(name)(...parts);
    if (!signal.aborted) draw({ ...view, isLoaded: true });
  } catch (error) {
    if (signal.aborted) return;
    drawInstead(error instanceof Refusal ? h("p.bad", error.message) : notLoaded(error));
    if (error instanceof TypeError) reportError(error);
  }
}

let nextRefresh;
async function refresh() {
  clearTimeout(nextRefresh);
  if (document.hidden) return;
  const start = performance.now();
  const reading = readNetwork();
  const { signal } = lanes.network;
  try {
    await reading;
    [isOutdated, failure] = [false, undefined];
    await readView();
  } catch (error) {
    if (error instanceof Superseded) return;
    failure = error;
    if (shown.isLoaded) drawFreshness(); else drawLoading();
  }
  const rest = Math.min(REST_FACTOR * (performance.now() - start), REST_FACTOR * REFRESH_MS);
  if (!signal.aborted) nextRefresh = setTimeout(refresh, Math.max(REFRESH_MS, rest));
}

function outdate() {
  [isOutdated, shown.isLoaded] = [true, false];
  lanes.network.restart();
  lanes.view.restart();
  setTimeout(() => shown.isLoaded || drawLoading(), GRACE_MS);
  refresh();
}

function reopen() {
  byId("panel").scrollTop = 0;
  drawLoading();
  readView();
}

function follow() {
  wanted = wantedView();
  const [name, [subject]] = wanted;
  if (["stream", "channel", "host"].includes(name)) suggest(name === "host" ? "host" : "group", subject);
  lanes.action.restart();
  openEditor();
  byId("error").textContent = byId("verdict").textContent = "";
  shown = {};
  reopen();
}

addEventListener("hashchange", () => {
  follow();
  // In a narrow window the panel is under the map, and may be scrolled far.
  if (byId("tabs").getBoundingClientRect().top < 0) byId("tabs").scrollIntoView();
});
addEventListener("redraw", readView);
addEventListener("reopen", reopen);
addEventListener("written", outdate);
document.addEventListener("visibilitychange", refresh);
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.token = byId("token").value;
  outdate();
};
byId("sign-out").onclick = () => {
  delete sessionStorage.token;
  location.reload();
};
setInterval(drawFreshness, REFRESH_MS / 2);
follow();
refresh();
