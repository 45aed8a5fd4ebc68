// What stands above every view: the network in figures, the age of what is shown, and the tabs.

import { known } from "./api.js";
import { byId, h, render } from "./dom.js";
import { tone } from "./looks.js";
import { address, audience, joined } from "./parts.js";
import { counted, duration } from "./text.js";

const TABS = { problems: "Problems", channels: "Channels", links: "Links", streams: "Streams", hosts: "Hosts", events: "Events", "what-if": "What if" };
// Beyond this age, the page has missed a refresh even at its slowest pace.
const STALE_SECONDS = 15;

export function drawSummary() {
  const { topology, streams, mayWrite } = known;
  const failed = (count, word) => count > 0 && [" up, ", h("span.bad", `${count} ${word}`)];
  render(byId("summary"), joined([
    [counted(topology.switches.length, "switch", "switches"), failed(topology.lost_switches.length, "lost")],
    [counted(Math.ceil(topology.links.length / 2), "link"), failed(topology.down_links.length / 2, "down")],
    counted(streams.length, "stream"),
    audience(streams),
  ], " · "));
  byId("read-only").hidden = mayWrite;
}

// `askedAt` is missing before the first answer. What is shown `isOutdated` after a change.
export function drawAge({ askedAt, isOutdated, failure }) {
  const seconds = (Date.now() - askedAt) / 1000;
  const age = askedAt && `as of ${duration(seconds)} ago`;
  const trouble = failure ? `Not live: ${failure.message}` : !askedAt ? "Loading…" : isOutdated ? "Updating" : seconds > STALE_SECONDS && "Waiting for the controller";
  render(byId("age"), [trouble, age].filter(Boolean).join(" · "));
  document.body.classList.toggle("failing", Boolean(failure));
  document.body.classList.toggle("stale", Boolean(trouble));
  byId("login").hidden = failure?.status !== 401;
}

// `name` is that of the open view.
export function drawTabs(name) {
  const { causes } = known;
  const count = causes.length > 0 && [" ", h(`span.badge.${tone(...causes.map((each) => each.kind))}`, causes.length)];
  render(byId("tabs"), Object.entries(TABS).map(([tab, title]) => (
    h("a", { href: address(tab), "aria-current": [name, `${name}s`].includes(tab) ? "page" : null }, title, tab === "problems" && count))));
  document.title = `${causes.length ? `(${causes.length}) ` : ""}qos-multicast`;
}
