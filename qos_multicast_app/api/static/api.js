// The controller's REST interface, and what the page last read from it.

import { byId } from "./dom.js";

const ANSWER_MS = 120_000; // A busy controller builds a large network's lists slowly.

// A datapath id can be too long for a JavaScript number.
const keepLongIds = (key, value, context) => (
  Number.isInteger(value) && !Number.isSafeInteger(value) && /^\d+$/.test(context?.source) ? context.source : value);

// The controller has understood the request, and declines it.
export class Refusal extends Error {}
// The answer is no longer wanted.
export class Superseded extends Error {}

// Every request belongs to a lane. To restart a lane supersedes the requests that it has under way,
// so the code that awaits one of them never sees its answer, however late that comes.
export class Lane {
  #controller = new AbortController();

  constructor(deadlineMs) {
    this.deadlineMs = deadlineMs;
  }

  get signal() {
    return this.#controller.signal;
  }

  restart() {
    this.#controller.abort(new Superseded());
    this.#controller = new AbortController();
  }
}

export const lanes = {
  network: new Lane(ANSWER_MS), // What all views share.
  view: new Lane(ANSWER_MS), // What the open view needs beside that.
  action: new Lane(), // What the user has asked for there.
};

// A proxy's error page is no JSON.
async function failureOf(response) {
  if (response.status === 401) return new Error("sign in with the API token");
  const text = await response.json().then(({ error }) => error?.replace(/^body: /, ""), () => null);
  return new (text && response.status < 500 ? Refusal : Error)(text ?? `the answer has status ${response.status}`);
}

async function exchange(method, path, body, signal) {
  const headers = { Prefer: "return=minimal", ...(sessionStorage.token && { Authorization: `Bearer ${sessionStorage.token}` }) };
  const options = { method, headers, signal, cache: "no-store", body: body instanceof Blob ? body : JSON.stringify(body) };
  const unanswered = () => { throw new Error("the controller does not answer"); };
  const response = await fetch(`api/v1/${path}`, options).catch(unanswered);
  if (response.ok) return { headers: response.headers, text: await response.text().catch(unanswered) };
  throw Object.assign(await failureOf(response), { status: response.status });
}

async function read(lane, method, path, body) {
  const { signal, deadlineMs } = lane;
  const either = deadlineMs ? AbortSignal.any([signal, AbortSignal.timeout(deadlineMs)]) : signal;
  return exchange(method, path, body, either).finally(() => signal.throwIfAborted());
}

// A write is never broken off, and its failure is told wherever the user has gone meanwhile.
// Unless it was refused, it may have outdated all that was read before it ended.
async function write(method, path, body) {
  const { signal } = lanes.action;
  const answer = await exchange(method, path, body).catch((error) => {
    if (!(error instanceof Refusal)) dispatchEvent(new Event("written"));
    throw error;
  });
  dispatchEvent(new Event("written"));
  signal.throwIfAborted();
  return answer;
}

const parsed = (text) => JSON.parse(text || "null", keepLongIds);

export const get = async (path, lane = lanes.view) => parsed((await read(lane, "GET", path)).text);
export const route = (...parts) => parts.map(encodeURIComponent).join("/");

// A request of an action: a write, or a dry run.
export async function call(method, path, body) {
  const { headers, text } = await (/\/dry-run(\?|$)/.test(path) ? read(lanes.action, method, path, body) : write(method, path, body));
  if (body) byId("verdict").textContent = headers.get("Warning")?.split('"')[1] ?? "";
  return parsed(text);
}

// The newest first.
export async function readEvents(filters) {
  const query = new URLSearchParams(Object.entries(filters).filter(([, value]) => value));
  const { text } = await read(lanes.view, "GET", `events?follow=false&${query}`);
  return text.split("\n").filter((line) => line.startsWith("data: ")).map((line) => parsed(line.slice(6))).reverse();
}

// With a token, the playlist's address has a key that lets a player in.
const playlists = new Map();
export async function playlistAddress() {
  const { token } = sessionStorage;
  if (!playlists.has(token)) playlists.set(token, `api/v1/${(await read(lanes.view, "HEAD", "playlist.m3u")).headers.get("Content-Location")}`);
  return playlists.get(token);
}

// What all views share. It is replaced as a whole.
export const known = {
  askedAt: undefined, // In milliseconds. It is at least so new.
  mayWrite: false,
  topology: undefined,
  switches: new Map(), // By their dpid as text, the lost ones too.
  streams: [],
  causes: [],
  problems: [], // Those of all causes, one by one.
  drains: [],
};

export async function readNetwork() {
  lanes.network.restart();
  const askedAt = Date.now();
  const [{ may_write: mayWrite }, { causes }, { streams }, { drains }, topology] = await Promise.all(
    ["access", "problems/causes", "streams", "drains", "topology"].map((path) => get(path, lanes.network)));
  const lost = topology.lost_switches.map((each) => ({ ...each, lost: true }));
  const switches = new Map([...topology.switches, ...lost].map((each) => [String(each.dpid), each]));
  const problems = causes.flatMap((each) => [each, ...each.effects]);
  Object.assign(known, { askedAt, mayWrite, topology, switches, streams, causes, problems, drains });
}

export const switchName = (dpid) => known.switches.get(String(dpid))?.name ?? String(dpid);

// Such a link is down only because of that switch.
export const isAtLostSwitch = ({ src, dst }) => [src, dst].some((dpid) => known.switches.get(String(dpid))?.lost);

// Have the open view drawn again, since the page's own state has changed.
export const redraw = () => dispatchEvent(new Event("redraw"));

// Do what the user asked for, in place of any earlier action, and say why if it fails.
export async function act(action) {
  lanes.action.restart();
  const { signal } = lanes.action;
  const endWaiting = () => document.body.classList.remove("waiting");
  byId("error").textContent = byId("verdict").textContent = "";
  document.body.classList.add("waiting");
  signal.addEventListener("abort", endWaiting);
  await action().catch(tellFailure);
  if (signal.aborted) return;
  endWaiting();
  redraw();
}

export function tellFailure(error) {
  if (!(error instanceof Superseded)) byId("error").textContent = error.message;
}
