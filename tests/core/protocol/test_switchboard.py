"""Who may say what, over real sockets on loopback."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from hubpact_core.errors import InputError
from hubpact_core.protocol import calls as p
from hubpact_core.protocol import frames
from hubpact_core.protocol import messages as m
from hubpact_core.protocol.link import Dialling, Link, UnreachableError, enquire
from hubpact_core.protocol.switchboard import Listening, Switchboard
from hubpact_core.wire.faults import Faults
from hubpact_core.wire.keys import KeyPair
from hubpact_core.wire.sockets import new_context
from support.rig import PATIENCE, in_thread, until

A, B = p.Party("hub", "a"), p.Party("hub", "b")
KEYS = {party: KeyPair.new() for party in (A, B, p.SETTLEMENT, p.COORDINATOR)}
STATUS = p.Status("relax", 1, 1, 5, None, 0, {}, "connected")
QUOTE = m.Quote(np.ones((1, 2)))


class Host:
    def admit(self, hello):
        return p.Welcome("run", 1)

    def status(self):
        return STATUS


class Exchange:
    def __init__(self, faults=None):
        allowed = {key.public: party for party, key in KEYS.items()}
        self.board = Switchboard(
            Listening("127.0.0.1:0", KEYS[p.COORDINATOR], allowed, faults), Host()
        )
        self.context, self.faults = new_context(), faults

    def dialling(self, key):
        return Dialling(self.board.address, key, KEYS[p.COORDINATOR].public, PATIENCE, self.faults)

    def join(self, party, key=None):
        link = Link(self.context, self.dialling(key or KEYS[party]), party)

        def welcomed():
            link.keep_up(lambda: p.Hello(party, {}, "", 0))
            self.board.wait(lambda: False, 0.01)
            return link.socket.poll(0) and isinstance(link.receive(), p.Welcome)

        until(welcomed)
        return link

    def call(self, party, call=QUOTE, seconds=PATIENCE):
        return in_thread(self.board.call, {party: call}, seconds)

    def close(self):
        self.context.destroy(0)
        self.board.close()


@pytest.fixture
def exchange():
    made = Exchange()
    yield made
    made.close()


def frame_for(link):
    assert link.socket.poll(1000 * PATIENCE)
    frame = frames.unpack(link.socket.recv())
    return frame if frame.number else frame_for(link)


def test_an_unknown_key_gets_nothing_and_is_told_why(exchange, caplog):
    stranger = KeyPair.new()
    with pytest.raises(InputError, match=f"does not know the key.*{stranger.public.hex()}"):
        exchange.join(A, stranger)
    assert exchange.board.joins(A) == 0
    assert f"refused {stranger.public.hex()}" in caplog.text


@pytest.mark.parametrize("wrong", [{"key": None}, {"coordinator_key": KeyPair.new().public}])
def test_there_is_no_status_without_the_right_keys(exchange, wrong):
    asking = in_thread(enquire, replace(exchange.dialling(KEYS[A]), patience=0.3, **wrong), A)
    exchange.board.wait(asking.done, PATIENCE)
    assert isinstance(asking.exception(), UnreachableError)


def test_an_enquiry_does_not_take_a_hubs_place(exchange):
    exchange.join(A)
    asking = in_thread(enquire, exchange.dialling(KEYS[A]), A)
    exchange.board.wait(asking.done, PATIENCE)
    assert (asking.result(), exchange.board.joins(A)) == (STATUS, 1)


@pytest.mark.parametrize("claimed", [B, p.SETTLEMENT])
def test_name_and_role_come_from_the_key(exchange, claimed):
    with pytest.raises(InputError, match=f"this key belongs to hub a, not to {claimed}"):
        exchange.join(claimed, KEYS[A])
    assert exchange.board.joins(claimed) == exchange.board.joins(A) == 0


@pytest.mark.parametrize(
    ("party", "call", "forged", "true"),
    [
        (B, QUOTE, m.Bound(666.0), m.Bound(1.0)),
        (p.SETTLEMENT, p.Valued((), ()), p.Wanted((("a", "b"),)), p.Wanted((("b", "c"),))),
    ],
)
def test_a_hub_cannot_answer_for_another_party(exchange, caplog, party, call, forged, true):
    caplog.set_level(logging.DEBUG, "hubpact.service")
    hub, link = exchange.join(A), exchange.join(party)
    calling = exchange.call(party, call)
    frame = frame_for(link)
    hub.socket.send(frames.pack(frame.epoch, frame.number, forged))
    until(lambda: "hub a: dropped" in caplog.text)
    link.socket.send(frames.pack(frame.epoch, frame.number, true))
    assert calling.result(PATIENCE) == {party: true}
    while hub.socket.poll(0):
        assert isinstance(frames.unpack(hub.socket.recv()).body, p.Welcome)


def test_bad_messages_are_dropped_with_reasons_and_stop_nobody(exchange, caplog):
    link = exchange.join(A)
    calling = exchange.call(A)
    frame = frame_for(link)
    good = frames.pack(frame.epoch, frame.number, m.Bound(1.0))
    bad = {
        "not a hubpact message": [b"junk"],
        "several parts": [good, good],
        "the limit is": [bytes(frames.MAX_MESSAGE_BYTES + 1)],
        "protocol version 9": [good[:3] + b"\x09" + good[4:]],
        "not finite": [good[:-8] + np.array(np.nan, ">f8").tobytes()],
        "stale": [frames.pack(frame.epoch ^ 1, frame.number, m.Bound(2.0))],
        "nothing was asked": [frames.pack(frame.epoch, frame.number + 1, m.Bound(3.0))],
        "Wanted is no answer": [frames.pack(frame.epoch, frame.number, p.Wanted((("a", "b"),)))],
    }
    for parts in bad.values():
        link.socket.send_multipart(parts)
    link.socket.send(good)
    assert calling.result(PATIENCE) == {A: m.Bound(1.0)}
    assert [reason for reason in bad if reason not in caplog.text] == []


def test_a_party_does_not_wait_for_a_message_that_went_with_its_connection(exchange):
    link = Link(exchange.context, exchange.dialling(KEYS[A]), A)
    assert in_thread(link.receive).result(PATIENCE) is None


def test_a_silent_party_is_given_up_at_the_deadline(exchange):
    exchange.join(A)
    assert exchange.call(A, seconds=0.1).result(PATIENCE) == {}


def test_a_second_process_replaces_the_first(exchange):
    first = exchange.join(A)
    exchange.join(A)
    first.socket.send(frames.pack(0, 0, p.Hello(A, {}, "", 0)))

    def listen():
        exchange.board.wait(lambda: False, 0.01)
        first.socket.poll(0) and first.receive()

    with pytest.raises(InputError, match="another process has joined as hub a"):
        until(listen)
    assert exchange.board.joins(A) == 2


def test_each_call_is_worked_on_once_and_in_order_over_a_bad_network():
    exchange = Exchange(Faults(1, drop=0.15, repeat=0.3, delay=0.15, longest_delay=0.02))
    link, worked = exchange.join(A), []

    def calls():
        return [
            exchange.board.call({A: m.Quote(np.array([n]))}, PATIENCE)[A].value for n in range(30)
        ]

    calling = in_thread(calls)
    while not calling.done():
        if link.socket.poll(10) and isinstance(call := link.receive(), m.Quote):
            worked.append(call.prices[0])
            link.answer(m.Bound(call.prices[0]))
    exchange.close()
    assert calling.result() == worked == list(range(30))


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "example.invalid"])
def test_listening_beyond_loopback_needs_keys(host, monkeypatch):
    monkeypatch.setattr(Switchboard, "_bind", lambda _: pytest.fail("it would have listened"))
    with pytest.raises(InputError, match="beyond loopback"):
        Switchboard(Listening(f"{host}:7450", None, {}), Host())
