// The controller's REST interface, and what the page last read from it.

import { byId } from "./dom.js";

// A datapath id can be too long for a JavaScript number.
const keepLongIds = (key, value, context) => (
  Number.isInteger(value) && !Number.isSafeInteger(value) && /^\d+$/.test(context?.source) ? context.source : value);

export class Refusal extends Error {}

async function request(method, path, body) {
  const headers = { Prefer: "return=minimal", ...(sessionStorage.token && { Authorization: `Bearer ${sessionStorage.token}` }) };
  const response = await fetch(`api/v1/${path}`, { method, headers, body: body instanceof Blob ? body : JSON.stringify(body) });
  if (path !== "health") byId("login").hidden = response.status !== 401;
  if (response.status === 401) throw new Error("sign in with the API token");
  if (!response.ok) throw new Refusal((await response.json()).error.replace(/^body: /, ""));
  if (body) byId("verdict").textContent = response.headers.get("Warning")?.split('"')[1] ?? "";
  return response;
}

export const call = async (method, path, body) => JSON.parse(await (await request(method, path, body)).text() || "null", keepLongIds);
export const get = (path) => call("GET", path);
export const route = (...parts) => parts.map(encodeURIComponent).join("/");

// The newest first.
export async function readEvents(filters) {
  const query = new URLSearchParams(Object.entries(filters).filter(([, value]) => value));
  const lines = (await (await request("GET", `events?follow=false&${query}`)).text()).split("\n");
  return lines.filter((line) => line.startsWith("data: ")).map((line) => JSON.parse(line.slice(6), keepLongIds)).reverse();
}

// With a token, the playlist's address has a key that lets a player in.
const playlists = new Map();
export async function playlistAddress() {
  const { token } = sessionStorage;
  if (!playlists.has(token)) playlists.set(token, `api/v1/${(await request("HEAD", "playlist.m3u")).headers.get("Content-Location")}`);
  return playlists.get(token);
}

export const known = {
  topology: { switches: [], lost_switches: [], links: [], down_links: [], hosts: [], borders: [] },
  switches: new Map(), // By their dpid as text, the lost ones too.
  streams: [],
  problems: [],
  drains: [],
};

export async function readTopology() {
  const topology = await get("topology");
  const lost = topology.lost_switches.map((each) => ({ ...each, lost: true }));
  known.switches = new Map([...topology.switches, ...lost].map((each) => [String(each.dpid), each]));
  known.topology = topology;
}

export const switchName = (dpid) => known.switches.get(String(dpid))?.name ?? String(dpid);

// Do what the user asked for, say why if it fails, and have the page read afresh.
export async function act(action) {
  byId("error").textContent = byId("verdict").textContent = "";
  document.body.classList.add("waiting");
  await action().catch((error) => { byId("error").textContent = error.message; });
  dispatchEvent(new Event("acted"));
}
