"""A crowd's running sums equal sums worked out afresh, whoever has come or gone."""

import math
import random

import pytest

from qos_multicast_app.control.sharing.best_effort import BestEffortStreams
from qos_multicast_app.control.sharing.residual import Residual, Want

ROOMY = Residual(1e12, has_channels=False)


@pytest.mark.parametrize("seed", range(3))
def test_the_sums_follow_every_change(seed):
    chance, crowd, limits = random.Random(seed), BestEffortStreams(ROOMY, burst=1), {}
    for _ in range(300):
        stream = chance.randrange(6)
        if stream in limits and chance.random() < 0.4:
            crowd.remove(stream)
            del limits[stream]
        else:
            assert crowd.seat(stream, Want(chance.uniform(0, 1e7), math.inf), ROOMY, None)
            limits[stream] = math.inf if chance.random() < 0.1 else chance.uniform(0, 1e8)
            crowd.note_limit(stream, limits[stream])
        needs = sum(want.need for key, want in crowd.wants.items() if key != 0)
        expected = pytest.approx((sum(limits.values()), needs), abs=0.01)
        assert (crowd.sending, crowd.need_without(0)) == expected
