"""Whatever goes wrong in the election, a controller leads only while it holds the lease."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from mininet_scripts.system import wait_until
from qos_multicast_app.storage.etcd import EtcdStore
from qos_multicast_app.storage.etcd_client import EtcdClient, decode, encode, key
from tests.cluster.conftest import Candidate, elected
from tests.storage.records import ALL, fill


@pytest.fixture
def fail(monkeypatch):
    """Make a method raise at so many of its next calls. The list that is returned counts down."""

    def fail(owner, name, times=1, when=lambda *_: True):
        method, errors = getattr(owner, name), [ValueError("a planted fault")] * times

        def failing(*arguments, **keywords):
            if errors and when(*arguments):
                raise errors.pop()
            return method(*arguments, **keywords)

        monkeypatch.setattr(owner, name, failing)
        return errors

    return fail


def requests_to(path):
    return lambda _, asked: asked == path


def leader_row(etcd):
    return etcd.post(etcd.urls[0], "kv/range", key=key("leader")).get("kvs", [None])[0]


def holder(etcd):
    row = leader_row(etcd)
    return row and json.loads(decode(row["value"]))["name"]


@pytest.fixture
def holders_at_deposal(etcd, monkeypatch):
    holders, deposed = [], Candidate.deposed

    def note(candidate):
        holders.append(holder(etcd))
        deposed(candidate)

    monkeypatch.setattr(Candidate, "deposed", note)
    return holders


@pytest.mark.parametrize("failed_deposals", [0, 2])
def test_a_leader_stands_down_before_it_gives_up_the_lease(
    etcd, stand, fail, holders_at_deposal, caplog, failed_deposals
):
    fail(Candidate, "deposed", times=failed_deposals)
    leader = elected(stand("a"))
    fail(EtcdClient, "call", when=requests_to("kv/txn"))
    wait_until(lambda: holder(etcd) is None, "the lease to be given up")
    assert (leader.history[1:], holders_at_deposal) == (["deposed"], ["a"])
    assert "a planted fault" in caplog.text
    assert len(leader.crashes) == 1 + bool(failed_deposals)


@pytest.mark.parametrize(("owner", "name"), [(EtcdStore, "__init__"), (Candidate, "elected")])
def test_a_candidate_that_fails_tries_again(etcd, stand, fail, owner, name):
    errors = fail(owner, name)
    candidate = stand("a", lease=2)
    wait_until(lambda: candidate.leads, "an election")
    assert (errors, holder(etcd)) == ([], "a")


def test_renewals_go_on_after_one_fails(etcd, stand, fail):
    leader = elected(stand("a"))
    lease = leader_row(etcd)["lease"]
    errors = fail(EtcdClient, "call", when=requests_to("lease/keepalive"))
    wait_until(lambda: not errors, "a renewal to fail")
    time.sleep(5)  # longer than the lease
    assert (leader_row(etcd)["lease"], len(leader.history)) == (lease, 1)
    assert [str(error) for error in leader.crashes] == ["a planted fault"]


def test_a_controller_that_cannot_stand_down_keeps_no_other_out(stand, fail):
    errors = fail(Candidate, "deposed", times=10_000)
    fail(Candidate, "elected")
    broken = stand("a", lease=2)
    wait_until(lambda: len(errors) < 10_000, "it to fail")
    elected(stand("b"))
    errors.clear()
    wait_until(lambda: broken.election.leader == "b", "it to follow")
    assert broken.history == ["deposed"]


@pytest.mark.parametrize("faulty", [False, True])
def test_a_stop_deposes_first_and_raises_nothing(etcd, stand, fail, holders_at_deposal, faulty):
    leader = elected(stand("a"))
    fail(EtcdClient, "call", times=faulty, when=requests_to("lease/revoke"))
    leader.election.stop()
    assert (leader.history[1:], holders_at_deposal) == (["deposed"], ["a"])
    assert faulty or holder(etcd) is None


@pytest.mark.parametrize(("name", "value"), [("fence", "x"), ("leader", "[]")])
def test_a_spoilt_key_is_named_and_the_leader_stays(etcd, stand, caplog, name, value):
    leader = elected(stand("a", lease=2))
    assert etcd.post(etcd.urls[0], "kv/put", key=key(name), value=encode(value))
    wait_until(lambda: f"its key /qos-multicast/{name} cannot be read" in caplog.text, "a warning")
    assert (len(leader.history), leader.crashes) == (1, [])
    assert etcd.post(etcd.urls[0], "kv/deleterange", key=key(name))
    if name == "fence":
        wait_until(lambda: leader.history[2:], "another election")
        assert leader.history[2] > leader.history[0]
    wait_until(lambda: holder(etcd) == "a", "the key to be written again")
    fill(leader.store)


@pytest.mark.parametrize("body", [b"{}", b"null"])
def test_a_server_that_is_not_etcd_is_passed_over(etcd, stand, body):
    class Stranger(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body)

    server = ThreadingHTTPServer(("127.0.0.1", 0), Stranger)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    try:
        leader = elected(stand("a", [f"http://127.0.0.1:{server.server_port}", *etcd.urls]))
        fill(leader.store)
        assert (leader.store.load(), holder(etcd)) == (ALL, "a")
    finally:
        server.shutdown()
        server.server_close()
