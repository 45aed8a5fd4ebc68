// The form that declares a channel or changes one. It is filled once, so a refresh spares what is typed.

import { Refusal, act, call, get, lanes } from "./api.js";
import { channelRoute } from "./channels.js";
import { byId, h } from "./dom.js";
import { address, channelAddress } from "./parts.js";
import { exactRate } from "./text.js";

const LISTS = ["sources", "side_sources"];
const TABLES = ["renditions", "layers"];

const form = byId("editor");
const fields = [...form.querySelectorAll("[name]")];
const rowsOf = (key) => byId(key).querySelector("div");

let original; // The channel as it was read, so that keys without a field are kept. Empty for a new one.

function asText(key, value) {
  if (value == null) return "";
  if (LISTS.includes(key)) return value.join(", ");
  return key === "rate" ? exactRate(value) : String(value);
}

// Renditions and layers bring their own rates.
const followRows = () => { form.elements.rate.disabled = TABLES.some((key) => rowsOf(key).children.length); };

function addRow(key, values = {}) {
  const row = byId(key).querySelector("template").content.firstElementChild.cloneNode(true);
  for (const input of row.querySelectorAll("input")) input.value = asText(input.dataset.key, values[input.dataset.key]);
  row.querySelector("button").onclick = () => {
    row.remove();
    followRows();
  };
  rowsOf(key).append(row);
  followRows();
  return row;
}

function fill(channel) {
  original = channel;
  for (const field of fields) {
    if (field.type === "checkbox") field.checked = Boolean(channel[field.name]);
    else field.value = asText(field.name, channel[field.name]);
  }
  form.elements.group.readOnly = Boolean(channel.group);
  form.elements.sources.placeholder = channel.sources?.length === 0 ? "nobody" : "anyone";
  for (const key of TABLES) {
    rowsOf(key).replaceChildren();
    channel[key]?.forEach((each) => addRow(key, each));
  }
  followRows();
}

function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  const text = field.disabled ? "" : field.value.trim();
  if (!LISTS.includes(field.name)) return text || null;
  // An empty list of sources lets nobody send, and must not turn into anyone unseen.
  return text ? text.split(/[\s,;]+/).filter(Boolean) : original[field.name]?.length === 0 ? [] : null;
}

function typed() {
  const record = (inputs) => Object.fromEntries([...inputs].map((each) => [each.name || each.dataset.key, valueOf(each)]));
  const tables = TABLES.map((key) => [key, [...rowsOf(key).children].map((row) => record(row.querySelectorAll("input")))]);
  return { ...original, ...record(fields), ...Object.fromEntries(tables) };
}

async function refuseIfTaken(group) {
  const existing = await get(channelRoute(group), lanes.action).catch((error) => { if (!(error instanceof Refusal)) throw error; });
  // One group may be declared as an exception to the prefix that covers it.
  if (existing && existing.group.includes("/") === group.includes("/")) throw new Error(`${group} is declared already; edit that channel instead`);
}

// Have the next view fill the form afresh.
export function openEditor() {
  original = undefined;
}

export function add() {
  if (!original) fill({});
  return { content: h("h2", "Add a channel"), form: "editor" };
}

export async function edit(group) {
  if (!original) fill(await get(channelRoute(group)));
  return { content: h("h2", `Edit ${original.name ?? group}`), form: "editor" };
}

for (const key of TABLES) byId(key).querySelector(":scope > button").onclick = () => addRow(key).querySelector("input").focus();
byId("discard").onclick = () => { location.hash = original.group ? channelAddress(original.group) : address("channels"); };

form.onsubmit = (event) => {
  event.preventDefault();
  act(async () => {
    const channel = typed();
    if (!original.group) await refuseIfTaken(channel.group);
    const saved = await call("PUT", channelRoute(channel.group), channel);
    // A hint, as at a rate without its unit, would vanish with the form.
    const hint = byId("verdict").textContent;
    if (hint) {
      fill(saved);
      byId("verdict").textContent = `It is saved, but ${hint}.`;
    } else {
      location.hash = channelAddress(saved.group);
    }
  });
};
