import dataclasses
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.calibration.routine.plan import Choices
from myoedge.edge.common import schema
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.safety.orders import LeaseStep, Order
from myoedge.edge.safety.states import Request

WORDS = st.sampled_from(["do", "cue", "stop", "renew", "channels", "rate_hz", "grids", "fingers", "target", "angle"])
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 10**400) | st.floats(allow_nan=False) | WORDS,
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(WORDS, inner, max_size=3),
)


def test_fields_get_their_declared_types():
    order = schema.parse(Order, {"do": "renew", "cue": [0, 1, 0, 0, 0, 0.5]})
    assert order.do is LeaseStep.RENEW and order.cue == (0, 1, 0, 0, 0, 0.5) and type(order.cue[0]) is float
    assert schema.parse(Order, {"do": "stop", "cue": None}).do is Request.STOP
    assert schema.parse(StreamFacts, {"channels": 8, "rate_hz": 250, "grids": [[2, 4]]}).grids == ((2, 4),)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (Order, []),
        (Order, {}),
        (Order, {"do": "dance"}),
        (Order, {"do": "stop", "now": True}),
        (Order, {"do": "renew", "cue": [0.5]}),
        (Order, {"do": "renew", "cue": [10**400] * 6}),
        (Choices, {"positions": True}),
        (Choices, {"fingers": "index"}),
        (StreamFacts, {"channels": 8, "rate_hz": 250, "grids": [[8]]}),
    ],
)
def test_a_wrong_shape_is_refused(kind, value):
    with pytest.raises(ValueError):
        schema.parse(kind, value)


def test_unknown_keys_can_be_passed_over():
    assert schema.parse(Order, {"do": "stop", "now": True}, ignore_unknown=True).do == Request.STOP


@pytest.mark.parametrize("kind", [Order, Choices, StreamFacts])
@given(value=ANY_JSON)
def test_any_json_is_refused_or_survives_a_round_trip(kind, value):
    try:
        parsed = schema.parse(kind, value)
    except ValueError:
        return
    assert schema.parse(kind, json.loads(json.dumps(dataclasses.asdict(parsed)))) == parsed
