"""Addresses, and the options that every socket has."""

from __future__ import annotations

import ipaddress
import re

import zmq

from hubpact_core.limits import MAX_MESSAGE_BYTES

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

_ADDRESS = re.compile(r"(?:tcp://)?(\[[0-9A-Fa-f:.]+\]|\*|[A-Za-z0-9][\w.-]*):(\d{1,5})", re.ASCII)


def parse_address(text: str) -> tuple[str, int]:
    """The host and the port."""
    found = _ADDRESS.fullmatch(text.strip())
    if not found or int(found[2]) > 65535:
        raise ValueError(f'{text!r} is not an address. Write it like "127.0.0.1:7450"')
    return found[1], int(found[2])


def is_loopback(address: str) -> bool:
    host = parse_address(address)[0]
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def endpoint(address: str) -> str:
    """The address as ZeroMQ takes it. Port 0 is any free one."""
    host, port = parse_address(address)
    return f"tcp://{'127.0.0.1' if host == 'localhost' else host}:{port or '*'}"


def new_context() -> Context:
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, 8192)
    return context


def new_socket(context: Context, kind: int, address: str) -> Socket:
    socket = context.socket(kind)
    socket.ipv6 = "[" in address
    # Time for a last answer to leave; a dead peer must not hold up the shutdown.
    socket.linger = 200
    socket.rcvhwm = socket.sndhwm = 16
    # Up to here an oversized message is dropped with a reason; beyond, the connection is cut.
    socket.maxmsgsize = 2 * MAX_MESSAGE_BYTES
    # The system notices a cut line, even during a long solve. ZeroMQ's own heartbeats would too,
    # but libzmq aborts the process at either end if one times out while a receiving queue is full.
    socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, 4
    socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 3
    socket.tcp_maxrt = 15_000
    return socket
