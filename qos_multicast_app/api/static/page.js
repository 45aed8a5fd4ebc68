import { STATES, drawMap, nodes } from "./map.js";
import { byId, digits, fillTable, mega, rate } from "./text.js";

const REFRESH_MS = 1000;
// Waiting ten times as long as an answer took keeps the page's load on the controller small.
const REST_FACTOR = 10;

// A datapath id can be too long for a JavaScript number.
const keepLongIds = (key, value, context) => (
  Number.isInteger(value) && !Number.isSafeInteger(value) && /^\d+$/.test(context?.source) ? context.source : value);

async function call(method, path, body) {
  const headers = sessionStorage.token ? { Authorization: `Bearer ${sessionStorage.token}` } : {};
  const response = await fetch(`api/v1/${path}`, { method, headers, body: JSON.stringify(body) });
  if (path !== "health") byId("login").hidden = response.status !== 401;
  if (response.status === 401) throw new Error("sign in with the API token");
  if (!response.ok) throw new Error((await response.json()).error);
  return response.status === 204 ? null : JSON.parse(await response.text(), keepLongIds);
}

const streamKey = (each) => `${each.group} from ${each.source ?? "no source yet"}${each.vlan ? ` on VLAN ${each.vlan}` : ""}`;
const byAddress = new Intl.Collator("en", { numeric: true }).compare;
const groupOf = (key) => key.split(" ")[0];
const switchName = (dpid) => nodes.get(dpid)?.label ?? String(dpid);
const route = (dpids) => dpids.map(switchName).join(" → ");
const receiverPath = (group, host) => `groups/${encodeURIComponent(group)}/receivers/${encodeURIComponent(host)}`;

async function act(request) {
  byId("error").textContent = byId("verdict").textContent = "";
  await request().catch((error) => { byId("error").textContent = error.message; });
  await refresh();
}

function protection(branch) {
  if (branch.protected) return { text: `protected${branch.backup.length ? ` by ${route(branch.backup)}` : ""}`, className: "active" };
  return branch.unprotected_reason ? { text: `unprotected: ${branch.unprotected_reason}`, className: "degraded" } : "–";
}

function drawStream(tree) {
  const saving = tree?.saving > 0.005 ? `, so it saves ${Math.round(100 * tree.saving)}%` : "";
  byId("cost").textContent = tree?.source
    ? `Cost ${mega(tree.cost)} by ${tree.algorithm} (link cost × Mb/s); lower bound ${mega(tree.lower_bound)}; `
      + `shortest paths ${mega(tree.shortest_path_cost)}${saving}.`
    : "";
  byId("traffic").textContent = tree?.measured_rate == null ? ""
    : `The source sends ${rate(tree.measured_rate)}; meters have dropped ${tree.meter_drops ?? 0} packets.`;
  const receivers = (tree?.receivers ?? [])
    .filter((each) => each.host.includes(byId("search").value.trim()))
    .sort((a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state) || byAddress(a.host, b.host));
  fillTable(byId("receivers"), receivers, (each) => [
    each.host, rate(each.rate), rate(each.granted_rate), rate(each.measured_rate),
    `${digits(each.delay_ms)} / ${digits(each.max_delay_ms)}\u00a0ms`,
    { text: each.reason ? `${each.state}: ${each.reason}` : each.state, className: each.state },
    { text: [each.delivery, each.delivery_reason].filter(Boolean).join(": "), className: each.delivery },
    { text: "Leave", onclick: () => act(() => call("DELETE", receiverPath(tree.group, each.host))) },
  ]);
  fillTable(byId("branches"), tree?.branches ?? [], (each) => [
    route([each.src, each.dst]), rate(each.rate), rate(each.measured_rate), String(each.meter_drops ?? "–"), protection(each),
  ]);
}

let wantedGroup;
async function refreshStreams() {
  const [health, { streams }] = await Promise.all([call("GET", "health"), call("GET", "streams")]);
  const counts = (some) => STATES
    .map((state) => [some.reduce((sum, each) => sum + each.receivers[state], 0), state])
    .filter(([count]) => count).map((pair) => pair.join(" ")).join(", ") || "no receiver";
  const role = health.role === "standby"
    ? `standby; the leader is ${health.leader ?? "not elected"} ${health.leader_url ?? ""}` : "leader";
  byId("summary").textContent = `${role} · streams: ${streams.length} · ${counts(streams)}`;
  const menu = byId("stream");
  const keys = streams.map(streamKey);
  const group = wantedGroup ?? groupOf(menu.value);
  const ofGroup = keys.filter((key) => groupOf(key) === group);
  const chosen = ofGroup.includes(menu.value) ? menu.value : ofGroup[0] ?? keys[0];
  if (ofGroup.length) wantedGroup = undefined;
  menu.length = keys.length;
  streams.forEach((stream, index) => {
    const text = `${keys[index]} (${counts([stream])})`;
    if (menu[index].text !== text) Object.assign(menu[index], { text, value: keys[index] });
  });
  if (menu.value !== chosen) menu.value = chosen;
}

async function refreshTree() {
  const key = byId("stream").value;
  const [topology, answer] = await Promise.all([
    call("GET", "topology"), key && call("GET", `trees/${encodeURIComponent(groupOf(key))}`)]);
  if (key !== byId("stream").value) return;
  const tree = answer.trees?.find((each) => streamKey(each) === key);
  drawMap(topology, tree);
  drawStream(tree);
}

const showFailure = (error) => { byId("summary").textContent = `Not live: ${error.message}`; };
const refresh = () => refreshStreams().then(refreshTree).catch(showFailure);

async function poll(step) {
  const start = performance.now();
  if (!document.hidden) await step().catch(showFailure);
  const rest = Math.min(REST_FACTOR * (performance.now() - start), REST_FACTOR * REFRESH_MS);
  setTimeout(poll, Math.max(REFRESH_MS, rest), step);
}

const describeVerdict = (each) => `From ${each.source ?? "no source yet"}: ${each.state}`
  + (each.admitted ? `, ${rate(each.granted_rate)} by ${route(each.path)}, added cost ${mega(each.added_cost)}` : "")
  + (each.reason ? `; ${each.reason}.` : ".");

byId("stream").onchange = byId("search").oninput = () => refreshTree().catch(showFailure);
byId("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.token = byId("token").value;
  refresh();
};
byId("join").onsubmit = (event) => {
  event.preventDefault();
  const entries = [...new FormData(event.target)].map(([name, value]) => [name, value.trim()]);
  const { group, host, ...body } = Object.fromEntries(entries.filter(([, value]) => value));
  act(async () => {
    if (event.submitter?.id === "dry-run") {
      const { verdicts } = await call("POST", `${receiverPath(group, host)}/dry-run`, body);
      byId("verdict").textContent = verdicts.map(describeVerdict).join(" ");
    } else {
      wantedGroup = (await call("PUT", receiverPath(group, host), body)).trees[0]?.group;
    }
  });
};
await refresh();
[refreshStreams, refreshTree].forEach((step) => setTimeout(poll, REFRESH_MS, step));
