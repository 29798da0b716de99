import contextlib
import json
import socket

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from benchmarks.harness.virtual import CLOSE_UV, Bench
from myoedge.edge.ipc import wire
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.loop.observing import Service
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.states import Request
from tests.support import ANY_JSON

CUES = st.lists(st.floats() | st.integers() | st.none(), max_size=7) | ANY_JSON
ORDERS = st.fixed_dictionaries(
    {"do": st.sampled_from(["claim", "renew", "watch", "release", "open", "resume", "lend", "tell"]) | ANY_JSON},
    optional={"cue": CUES, "number": st.just(1) | ANY_JSON, "given_s": ANY_JSON, "ends": ANY_JSON, "words": ANY_JSON},
)


def framed(text, samples=0):
    return wire.HEADER.pack(len(text), samples) + text


@contextlib.contextmanager
def serving(rig, amplifier="muovi"):
    with contextlib.closing(Bench(amplifier, outlets={"socket_of": rig})) as bench:
        yield bench.run(0.1)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(rig := tmp_path_factory.mktemp("rig")) as bench:
        yield rig, bench


def stops(rig, bench):
    with contextlib.closing(ControlClient(rig)) as client:
        client.order(Order(Request.STOP))
        bench.run(0.08)
        return client.receive(0)[-1][0].state == "stopped"


@given(st.binary(max_size=40) | st.binary(max_size=40).map(framed) | (ORDERS | ANY_JSON).map(wire.encode))
@example(framed(b"[" * 3000))
@example(framed(json.dumps({"do": "renew", "cue": [10**400] * 6}).encode()))
@example(wire.encode({"do": "renew", "cue": [0.5]}))
@example(framed(b"{}", 2**32 - 1) + bytes(9000))
def test_nothing_that_a_client_sends_harms_the_loop(served, data):
    rig, bench = served
    bench.order(Request.RESUME)
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(wire.address(rig))
        client.sendall(data)
        bench.run(0.06)
    assert bench.status.lease is None
    assert stops(rig, bench)


def test_stop_gets_through_any_number_of_viewers(tmp_path):
    with serving(tmp_path) as bench, contextlib.ExitStack() as stack:
        for number in range(100):
            stack.enter_context(contextlib.closing(ControlClient(tmp_path))).order(Service.WATCH)
            bench.run(0.02 if number % 10 == 0 else 0)
        assert stops(tmp_path, bench)


def test_a_viewer_that_never_reads_is_dropped_and_delays_nothing(tmp_path):
    with serving(tmp_path, "quattrocento") as bench, contextlib.closing(ControlClient(tmp_path)) as viewer:
        viewer.order(Service.WATCH)
        assert bench.arm().run(6, CLOSE_UV).fingers.pose[0] > 0.9
        with pytest.raises(OSError, match="could not wait"):
            viewer.receive(1)


@pytest.mark.parametrize("message", [{"do": "stop", "by": "terminal", "words": ""}, {"do": "stop", "new": 1}])
def test_a_stop_from_another_release_is_obeyed(tmp_path, message):
    with serving(tmp_path) as bench, socket.socket(socket.AF_UNIX) as client:
        client.connect(wire.address(tmp_path))
        client.sendall(wire.encode(message))
        assert bench.run(0.06).gate.state == "stopped"
