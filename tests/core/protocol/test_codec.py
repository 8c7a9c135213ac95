import pickle
import random
import struct
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from hubpact_core.coalition import CoalitionValue
from hubpact_core.envelope import Envelope
from hubpact_core.protocol import calls as p
from hubpact_core.protocol import frames
from hubpact_core.protocol import messages as m
from hubpact_core.protocol.fit import Shapes, misfit
from hubpact_core.wire.codec import MessageError

GRID = np.arange(6.0).reshape(2, 3) / 7
SIGNAL = m.Signal(0, "relax", GRID, -GRID, GRID.T.copy().T)
OFFER = m.Offer(GRID, 1 / 3, decided=True, deliverable=False)
SAMPLES = [
    m.Questions((SIGNAL, m.Quote(GRID, (1, 2), 0.5), m.Propose(1, "vary"))),
    m.Answers((OFFER, m.Refusal(), m.Confirmation(2.0, 1.0, {"CO2": 3.0}, None))),
    m.Open(Envelope(GRID, GRID, 5.0, True, GRID)),
    p.Hello(p.Party("hub", "Süd"), {"currency": "€"}, "", 3),
    p.Commit(p.Day(0, 0, 3, 0, False), None, p.Deal(np.zeros((0, 3)), None), "f00d"),
    p.Valued((CoalitionValue(("a", "b"), np.inf, -np.inf),), ()),
    p.Quoted(p.Valued((CoalitionValue(("a", "b"), 2.0, 1.0),), ()), ({"a": 0.5, "c": -1.0},)),
]


def framed(plain, version=frames.VERSION):
    return struct.pack("!2sHQQ", b"HP", version, 1, 1) + msgpack.packb(plain)


def offer(**changes):
    kind, fields = msgpack.unpackb(p.codec().encode(OFFER))
    return framed([kind, fields | changes])


@pytest.mark.parametrize("message", SAMPLES, ids=lambda each: type(each).__name__)
def test_a_message_arrives_exactly(message):
    frame = frames.unpack(frames.pack(7, 9, message))
    assert (frame.epoch, frame.number) == (7, 9)
    with np.printoptions(floatmode="unique"):
        assert repr(frame.body) == repr(message)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "not a hubpact message"),
        (pickle.dumps(OFFER), "not a hubpact message"),
        (framed(["Done", {}], version=2), "protocol version 2"),
        (framed(["Done", {}]) + b"!", "not msgpack"),
        (framed(msgpack.ExtType(1, pickle.dumps(OFFER))), "not msgpack"),
        (framed(["Exec", {}]), "unknown kind"),
        (offer(load=[1.0]), "fields of Offer"),
        (offer(cost="1"), "str in place of a float"),
        (offer(decided=1), "int in place of a bool"),
        (offer(cost=np.nan), "not finite"),
        (offer(cost=-np.inf), "not finite"),
        (offer(trade=[[1], np.array([np.inf]).tobytes()]), "not finite"),
        (offer(trade=[[2**40, 2**40], b""]), "stated shape"),
        (offer(trade=[[-1], bytes(8)]), "stated shape"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_message_is_refused_with_its_reason(data, reason):
    with pytest.raises(MessageError, match=reason):
        frames.unpack(data)


def test_the_size_limit_holds_both_ways():
    with pytest.raises(MessageError, match="the limit is 33,554,432"):
        frames.pack(0, 0, m.Confirm(np.zeros(frames.MAX_MESSAGE_BYTES // 8)))
    with pytest.raises(MessageError, match="the limit is 33,554,432"):
        frames.unpack(bytes(frames.MAX_MESSAGE_BYTES + 1))


def test_nan_is_refused_even_where_infinity_is_not():
    with pytest.raises(MessageError, match="not finite"):
        frames.pack(0, 0, p.Valued((CoalitionValue(("a",), np.nan, 0.0),), ()))


JUNK = [None, True, -1, 2**63, 0.5, np.nan, "", "Offer", b"", bytes(8), [], [[]], {}, {"a": 1}]


def mutated(plain, draw):
    if isinstance(plain, list | dict) and plain and draw.random() < 0.85:
        at = draw.choice(list(plain) if isinstance(plain, dict) else range(len(plain)))
        plain[at] = mutated(plain[at], draw)
        return plain
    return draw.choice(JUNK)


def test_fuzzed_input_is_a_valid_message_or_a_message_error():
    draw, outcomes = random.Random(1), {True: 0, False: 0}
    for _ in range(10_000):
        data = bytearray(frames.pack(1, 1, draw.choice(SAMPLES)))
        if draw.random() < 0.5:
            data = framed(mutated(msgpack.unpackb(data[20:]), draw))
        else:
            at = draw.randrange(len(data))
            data[at : at + draw.randrange(4)] = draw.randbytes(draw.randrange(4))
        try:
            frame = frames.unpack(bytes(data))
        except MessageError:
            outcomes[False] += 1
        else:
            outcomes[True] += 1
            again = frames.pack(0, 0, frame.body)
            assert frames.pack(0, 0, frames.unpack(again).body) == again
    assert min(outcomes.values()) > 500


@pytest.mark.parametrize(
    ("call", "answer", "reason"),
    [
        (SIGNAL, OFFER, ""),
        (SIGNAL, p.Wanted((("a", "b"),)), "no answer to Signal"),
        (SIGNAL, replace(OFFER, trade=GRID.T), "each carrier and step"),
        (SIGNAL, replace(OFFER, cost=1e300), "too large"),
        (m.Questions((SIGNAL, SIGNAL)), m.Answers((OFFER,)), "each question"),
        (m.Questions((SIGNAL,)), m.Answers((m.Bound(1.0),)), "no answer to Signal"),
        (m.Open(), m.Opening(np.ones(3), np.ones(3), 1.0, 1.0), "each carrier"),
        (m.Confirm(GRID), m.Confirmation(1.0, 1.0, {}, GRID), "feeder"),
    ],
)
def test_an_answer_must_fit_its_call(call, answer, reason):
    found = misfit(call, answer, Shapes(carriers=2))
    assert reason in found
    assert bool(found) == bool(reason)


def test_every_call_has_answers_that_fit_it():
    from hubpact_core.protocol.fit import _ANSWERS

    assert set(_ANSWERS) == set(p.Call.__args__)
