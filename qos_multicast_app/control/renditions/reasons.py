"""Why a port has the rendition that it has, in words."""

from collections.abc import Iterable

from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..network.topology import port_text
from ..planning.plans import Refusal
from ..planning.stream import Stream
from ..planning.tuner import Tuner
from .trial import Trial

_FIXED = Refusal("rtp", "RTP players do not survive a change of rendition; join again for more")
_INHERITED = Refusal("rate", "the controller has restarted, and is asking who else watches there")
_WAITING = Refusal("bandwidth", "there is room for more, and it steps up once that has lasted")


def explain(trial: Trial, tuners: Iterable[Tuner]) -> None:
    """Note for each port what keeps it from the next higher rendition than it has in a trial."""
    hopeful: dict[Stream, list[Tuner]] = {}
    for tuner in tuners:
        present = trial.outcome(tuner).stream
        higher = [each for each in trial.choices(tuner) if present and each.rate > present.rate]
        if higher:
            hopeful.setdefault(higher[-1], []).append(tuner)
        else:
            tuner.why_not_higher = not_offered(tuner, present.rate if present else 0)
    for stream, own in hopeful.items():
        attempt = trial.fork()
        attempt.withdraw(own)
        attempt.give(stream, own, explains=True)
        for tuner in own:
            otherwise = _FIXED if tuner.programme.is_fixed else _WAITING
            tuner.why_not_higher = attempt.refusal(stream, tuner) or otherwise


def explain_darkness(tuner: Tuner, former: Stream | None) -> None:
    """Note why a port gets nothing of the rendition that it has been tuned to."""
    grants = former.wanted.grants_at(tuner.end).items() if former else ()
    refusals = (grant.refusal for demand, grant in grants if demand.tuning and grant.refusal)
    tuner.why_not_higher = next(refusals, None) or not_offered(tuner, 0)


def not_offered(tuner: Tuner, rate: int) -> Refusal:
    """Why a port has no choice above a rate, whatever room there is."""
    if tuner.inherited():
        return _INHERITED
    highest = tuner.highest_rate
    missing = [each for each in tuner.programme.channel.renditions if rate < each.rate <= highest]
    if missing:
        best = max(missing, key=lambda each: each.rate)
        template = "the rendition {rendition}, of {rate}, is not being sent"
        return Refusal("source", Text(template, rendition=best.group, rate=format_rate(best.rate)))
    return Refusal("rate", f"another viewer at its port takes at most {format_rate(highest)}")


def report_change(tuner: Tuner, new: str | None, context: Context) -> None:
    """Tell that a port which has had a picture goes to another rendition."""
    programme, old = tuner.programme, tuner.rendition
    if not (old and new and old != new and tuner.was_watching):
        return
    rates = {each.group: each.rate for each in programme.channel.renditions}
    if all(each.key.group != old for each in programme.on_air):
        cause, why = "off_air", f"{old} is no longer being sent"
    elif rates[new] > rates[old]:
        cause, why = "step_up", "there is room for it"
    else:
        cause, why = "step_down", tuner.why_not_higher.reason if tuner.why_not_higher else ""
    if programme.is_fixed:
        why = Text("{why}; an RTP player there must open the channel again", why=why)
    group, (dpid, port) = programme.channel.group, tuner.end
    text = Text(
        "{port} changes to {rendition}, of {rate}, for {group}: {why}",
        port=port_text(tuner.end),
        rendition=new,
        rate=format_rate(rates[new]),
        group=group,
        why=why,
    )
    fields = {"group": group, "dpid": dpid, "port": port, "former": old, "rendition": new}
    figures = {"former_rate": rates.get(old), "rate": rates[new]}  # A reload may have taken it.
    context.observer.decided("rendition", text, cause=cause, **fields, **figures)
