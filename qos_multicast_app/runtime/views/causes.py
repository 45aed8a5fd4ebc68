"""What is wrong, by its causes: each failure or bottleneck, with what follows from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_list, paced_sort
from qos_multicast_app.control.delivery.sizes import MTU_HINT
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.text import Text

from .failures import Failures, place_in
from .network_views import LeftAt
from .problems import Finding, findings, rank

_FAILURES = ("switch_lost", "link_down")
# By a finding's label. These stand for reasons that differ from stream to stream in their figures.
_AT_A_LINK = {
    "bandwidth": "it has too little room",
    "loss": "it loses packets",
    "large loss": f"only large packets are lost, {MTU_HINT}",
}


@dataclass(slots=True)
class _Group:
    """The findings that have one cause. A failure's own is its `head`."""

    head: models.NetworkProblem | None = None
    members: list[Finding] = field(default_factory=list)


def causes(state: Inspection, left_at: LeftAt) -> Iterator[models.Cause]:
    """Each problem once. Failures come first, and of one kind those that hit the most viewers."""
    groups: dict[object, _Group] = {}
    for number, each in enumerate(paced(findings(state, left_at, Failures(state, left_at)))):
        group = groups.setdefault(each.failure or _shared(each) or number, _Group())
        if each.is_failure:
            group.head = each.problem
        else:
            group.members.append(each)
    found = (cause for group in groups.values() for cause in _causes(state, group))
    return paced_sort(found, key=_urgency)


def _shared(finding: Finding) -> tuple[Text, str] | None:
    """The place at which the receivers of several streams may suffer, and what is amiss there."""
    place = place_in(finding.reason)
    if place is None:
        return None
    is_link = "src" in place.fields
    return place, _AT_A_LINK.get(finding.label, finding.reason) if is_link else finding.reason


def _causes(state: Inspection, group: _Group) -> Iterator[models.Cause]:
    members = list(paced_sort(group.members, key=lambda each: rank(each.problem)))
    if group.head:
        yield _cause(group.head, members, members)
    elif members[1:] and not members[0].failure and (shared := _shared(members[0])):
        subject, reason = map(state.names.put_into, shared)
        worst = members[0].problem
        head = models.NetworkProblem(
            kind=worst.kind, subject=subject, reason=reason, cause=worst.cause
        )
        yield _cause(head, members, members)
    else:  # Also those of a failure that ended while the list was being made.
        yield from (_cause(each.problem, [], [each]) for each in members)


def _cause(head: models.NetworkProblem, effects: list[Finding], hit: list[Finding]) -> models.Cause:
    viewers = {host for each in hit for host in paced(each.viewers)}
    problems = paced_list(each.problem for each in effects)
    return models.Cause(**vars(head), viewers=len(viewers), effects=problems)


def _urgency(cause: models.Cause) -> tuple[int, int]:
    """A failure that hits nobody still comes before all that is no failure."""
    return 0 if cause.kind in _FAILURES and cause.viewers else 1 + rank(cause), -cause.viewers
