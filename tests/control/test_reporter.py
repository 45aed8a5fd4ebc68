"""Towards a router, answers merge and changes repeat as RFC 3376 has it in sections 5.1 and 5.2."""

import pytest

from qos_multicast_app.control.membership.listeners import Filter
from qos_multicast_app.control.packets import Query, RecordType, build_report
from qos_multicast_app.control.routers.reporter import Reporter

IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = RecordType
GROUP, A, B, C = "239.1.1.1", "192.0.2.1", "192.0.2.2", "192.0.2.3"


def only(*sources):
    return [Filter(False, frozenset(sources))]


def all_but(*sources):
    return [Filter(True, frozenset(sources))]


class Listener:
    """The router's side."""

    def __init__(self, ipv6=False):
        self.now, self.reports = 100.0, []
        self.reporter = Reporter(lambda *sent: self.reports.append(sent), ipv6, robustness=2)

    def want(self, filters, host="one", group=GROUP):
        self.reporter.set(group, host, filters, self.now)

    def ask(self, *arguments, **options):
        self.reporter.hear(Query(*arguments, **options), self.now)

    def records(self, seconds=0):
        self.now, self.reports = self.now + seconds, []
        self.reporter.flush(self.now)
        return [(r.type, *r.sources) for report, _ in self.reports for r in report.records]

    def settle(self):
        while self.records(2):
            pass


def test_each_source_is_repeated_by_its_own_count():
    router = Listener()
    router.want(only(A))
    assert (router.records(), router.records(0.5)) == ([(ALLOW, A)], [])
    router.want(only(A, B))
    assert router.records() == [(ALLOW, A, B)]
    router.want(only(B))
    assert router.records() == [(ALLOW, B), (BLOCK, A)]
    assert (router.records(1), router.records(1)) == ([(BLOCK, A)], [])


def test_a_change_of_mode_that_is_still_being_repeated_takes_in_later_changes():
    router = Listener()
    router.want(all_but(A))
    assert router.records() == [(TO_EX, A)]
    router.want(all_but(B))
    assert [router.records(1) for _ in range(3)] == [[(TO_EX, B)], [(TO_EX, B)], []]
    router.want(all_but(C))
    assert router.records() == [(ALLOW, B), (BLOCK, C)]


def test_a_source_is_excluded_only_if_no_receiver_wants_it():
    router = Listener()
    for host, filters in enumerate([all_but(A, B, C), all_but(A, B), only(B)]):
        router.want(filters, str(host))
    assert router.records() == [(TO_EX, A)]


def test_reports_go_in_the_name_of_a_receiver_who_is_left_and_at_last_of_the_leaver():
    router = Listener()
    for host in ("one", "two"):
        router.want(all_but(), host)
    router.want([], "one")
    router.records()
    assert [speaker for _, speaker in router.reports] == ["two"]
    router.want([], "two")
    assert router.records() == [(TO_IN,)]
    assert [speaker for _, speaker in router.reports] == ["two"]
    router.settle()
    assert not router.reporter.interests


@pytest.mark.parametrize(
    ("first", "second", "answer"),
    [((A,), (B,), [(IS_IN, A, B)]), ((A,), (), [(IS_EX, C)]), ((), (A,), [(IS_EX, C)])]
    + [((C,), (C,), [])],
)
@pytest.mark.parametrize("times", [(1, 100), (100, 1)])
def test_two_queries_get_one_answer_by_the_earlier_deadline(first, second, answer, times):
    router = Listener()
    router.want(all_but(C))
    router.settle()
    for sources, seconds in zip((first, second), times, strict=True):
        router.ask(GROUP, sources, max_response=seconds)
    assert (router.records(1), router.records(100)) == (answer, [])


@pytest.mark.parametrize("is_asked", [False, True])
def test_many_groups_are_reported_a_few_at_a_time_and_all_in_time(is_asked):
    router = Listener()
    for number in range(250):
        router.want(all_but(), group=f"239.2.0.{number}")
    router.settle()
    if is_asked:
        router.ask(max_response=0.9)
    else:
        router.reporter.announce(router.now)
    counts = [len(router.records(0.05)) for _ in range(18)]
    assert sum(counts) == 250 and max(counts) < 100


@pytest.mark.parametrize("wish", [only, all_but])
def test_wanted_sources_are_split_over_frames_and_unwanted_ones_cut(wish):
    router, sources = Listener(ipv6=True), sorted(f"fd00::{n}" for n in range(1, 201))
    router.want(wish(*sources), group="ff3e::1")
    named = [source for _, *some in router.records() for source in some]
    sizes = [len(build_report(report, bytes(6), "fe80::1")) - 14 for report, _ in router.reports]
    assert 1200 < max(sizes) <= 1280
    assert named == sources[: len(named)]
    assert (len(sizes), len(named) == 200) == ((3, True) if wish is only else (1, False))
