// The form that joins a host to a group, or says what it would get.

import { act, call, route } from "./api.js";
import { byId } from "./dom.js";
import { address, streamAddress, switchPath } from "./parts.js";
import { cost, counted, rate } from "./text.js";

export const receiverRoute = (group, host) => route("groups", group, "receivers", host);

const describeVerdict = (each) => `From ${each.source ?? "no source yet"}: ${each.state}`
  + (each.admitted ? `, ${rate(each.granted_rate)}${each.rendition ? ` as ${each.rendition}` : ""} by ${switchPath(each.path)}, added cost ${cost(each.added_cost)}` : "")
  + (each.stepping_down ? `; ${counted(each.stepping_down, "viewer")} would step down` : "")
  + (each.reason ? `; ${each.reason}.` : ".");

export function suggest(field, value) {
  byId("join").elements[field].value = value;
}

byId("join").onsubmit = (event) => {
  event.preventDefault();
  const entries = [...new FormData(event.target)].map(([name, value]) => [name, value.trim()]);
  const { group, host, ...body } = Object.fromEntries(entries.filter(([, value]) => value));
  act(async () => {
    if (event.submitter?.id === "dry-run") {
      const { verdicts } = await call("POST", `${receiverRoute(group, host)}/dry-run`, body);
      byId("verdict").textContent = [...verdicts.map(describeVerdict), byId("verdict").textContent].join(" ");
    } else {
      await call("PUT", receiverRoute(group, host), body);
      if (location.hash === address("streams")) location.hash = streamAddress({ group });
    }
  });
};
