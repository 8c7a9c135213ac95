"""libzmq aborts the process if a heartbeat times out while a receiving queue is full."""

import subprocess
import sys

import pytest
import zmq

from hubpact_core.wire.sockets import new_context, new_socket
from support.rig import PATIENCE

SLOW_HUB = """
import time, zmq
from hubpact_core.wire import sockets

context = sockets.new_context()
board, hub = (sockets.new_socket(context, kind, "127.0.0.1:0") for kind in (zmq.ROUTER, zmq.DEALER))
for socket in board, hub:
    if socket.heartbeat_ivl > 0:  # So that seconds pass in milliseconds.
        socket.heartbeat_ivl, socket.heartbeat_timeout = 10, 50
board.router_handover, hub.routing_id, hub.reconnect_ivl = True, b"hub", 10
board.bind(sockets.endpoint("127.0.0.1:0"))
hub.connect(board.last_endpoint)
for _ in range(3):
    for _ in range(200):
        board.send_multipart([b"hub", b""])
        time.sleep(0.001)
    while hub.poll(0):
        hub.recv()
while not board.poll(50):
    hub.send(b"back")
print(board.recv_multipart()[1].decode())
"""


def test_a_hub_that_reads_nothing_for_many_heartbeats_is_heard_again():
    line = [sys.executable, "-c", SLOW_HUB]
    done = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (0, "back\n"), done.stderr


@pytest.mark.parametrize("kind", [zmq.ROUTER, zmq.DEALER])
def test_the_system_watches_the_line_in_place_of_heartbeats(kind):
    with new_context() as context, new_socket(context, kind, "127.0.0.1:0") as socket:
        assert (socket.heartbeat_ivl, socket.tcp_keepalive) == (0, 1)
