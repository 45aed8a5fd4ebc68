"""What the solver is asked, and when it is asked again."""

import math

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.optimiser.questions import Answer

from .rig import Rig

GROUP, OTHER = "239.1.1.1", "239.1.1.2"
CONFIG = {
    "channels": [{"group": GROUP, "rate": "8M"}, {"group": OTHER, "rate": "6M"}],
    "links": [{"a": 1, "b": 4, "cost": 3}],
}


class Asked(Rig):
    """A ring whose solver's questions are kept. It answers by `reply`, once that is set."""

    def __init__(self, **settings):
        super().__init__(CONFIG | settings)
        self.questions, self.reply, solve = [], None, self.driver.answer

        def answer(job):
            self.questions.append(job.question)
            if self.reply:
                self.driver.engine.finish_job(job, self.reply(job.question))
            else:
                solve(job)

        self.driver.answer = answer
        self.stream(11, GROUP)

    def asked(self, seconds=1):
        self.run(seconds)
        questions, self.questions = self.questions, []
        return questions


def limits(question):
    return {question.arcs[arc][:2]: room for arc, room in question.limits.items()}


def present_tree(question, lower_bound):
    return Answer(arcs=question.start, cost=16e6, lower_bound=lower_bound, shortest_path_cost=16e6)


def test_a_question_has_each_switchs_highest_rate_and_tightest_bound_and_the_present_tree():
    rig = Asked()
    rig.subscribe(31, GROUP, rate="2M")
    rig.subscribe(32, GROUP, rate="1M", max_delay=50)
    rig.subscribe(21, GROUP)
    question = rig.asked()[0]
    assert (question.source, question.receivers) == (1, {3: (2e6, 50), 2: (8e6, math.inf)})
    assert {question.arcs[arc][:2] for arc in question.start} == {(1, 2), (2, 3)}
    assert (question.algorithm, question.limits) == ("auto", {})
    assert not rig.asked(3)


def test_a_tree_on_one_switch_needs_no_solver():
    rig = Asked()
    rig.join(12, GROUP)
    assert not rig.asked()


def test_no_question_is_asked_about_a_network_without_links():
    rig = Rig(CONFIG, [(1, 2)])
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.run(1)
    rig.stalled = {1}
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.exchange()
    assert rig.driver.engine.next_job() is None


def test_a_full_link_is_offered_with_its_room_and_again_once_it_is_free():
    rig = Asked(links=[*CONFIG["links"], {"a": 3, "b": 4, "bandwidth": "10M"}], headroom=0)
    rig.stream(41, OTHER)
    rig.subscribe(31, OTHER)
    rig.asked()
    rig.join(31, GROUP)
    assert limits(rig.asked()[0]) == {(4, 3): 4e6}
    rig.unsubscribe(31, OTHER)
    assert [limits(each) for each in rig.asked()] == [{}]


@pytest.mark.parametrize("is_drained", [False, True])
def test_no_tree_may_enter_a_switch_that_is_away_or_drained(is_drained):
    rig = Asked()
    if is_drained:
        rig.driver.engine.set_drains([Drain(dpid=4)])
    else:
        rig.disconnect(4)
    rig.join(31, GROUP)
    closed = limits(rig.asked()[0])
    assert closed[1, 4] == closed[3, 4] == 0
    assert all(4 in link for link in closed)


@pytest.mark.parametrize(("lower_bound", "searches"), [(15.9e6, 1), (8e6, 2)])
def test_a_longer_search_follows_once_and_only_if_it_could_pay(lower_bound, searches):
    rig = Asked()
    rig.reply = lambda question: present_tree(question, lower_bound)
    rig.join(31, GROUP)
    assert [each.time_limit is not None for each in rig.asked(3)] == [False, True][:searches]
    tree = rig.driver.tree(GROUP)
    assert (tree.algorithm, tree.lower_bound, tree.shortest_path_cost) == (
        "auto",
        lower_bound,
        16e6,
    )


def test_a_named_algorithm_has_a_time_limit_and_no_second_search():
    rig = Asked(algorithm="shortest-path")
    rig.reply = lambda question: present_tree(question, 0)
    rig.join(31, GROUP)
    (question,) = rig.asked(3)
    assert question.algorithm == "shortest-path" and question.time_limit > 0


def test_a_question_on_which_the_solver_dies_gets_one_more_try():
    rig = Asked()
    rig.reply = lambda question: None
    for name in (31, 41):
        rig.join(name, GROUP)
        assert len(rig.asked(2)) == 2
    assert rig.received(GROUP).keys() == {31, 41}


@pytest.mark.parametrize(
    ("error", "cause"), [("it is too large", "it is too large"), (None, "the tree of auto misses")]
)
def test_without_a_usable_answer_the_grafted_tree_stays_and_is_named_so(error, cause):
    rig = Asked()
    rig.reply = lambda question: Answer(error=error)
    rig.join(31, GROUP)
    rig.asked()
    assert (rig.driver.tree(GROUP).algorithm, rig.received(GROUP)) == ("graft", {31: [8]})
    (event,) = (each for each in rig.driver.notes.decisions if "falls back" in each["text"])
    assert event["text"].startswith(f"{GROUP} from 10.0.1.1 falls back on graft: {cause}")
    assert (event["kind"], event["group"]) == ("tree", GROUP)
    assert (event["action"], event["algorithm"]) == ("fell_back", "graft")


def test_a_new_link_has_every_tree_looked_at_again():
    rig = Asked()
    rig.join(31, GROUP)
    rig.asked()
    rig.network.add_link(1, 3)
    assert rig.asked(3)
    assert [(each.src, each.dst) for each in rig.driver.tree(GROUP).branches] == [(1, 3)]
