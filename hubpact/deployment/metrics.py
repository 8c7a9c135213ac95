"""What `hubpact status` says, as Prometheus metrics. Each scrape asks the coordinator anew."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hubpact.deployment.health import Watch, absences, states_of
from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_core.protocol.calls import Status
from hubpact_core.wire.sockets import parse_address


@dataclass(eq=False)
class StatusCollector(Collector):
    watch: Watch

    def collect(self) -> Iterator[Metric]:
        status, healthy = None, False
        with suppress(HubpactError):
            status = self.watch.status()
            healthy = not self.watch.troubles(status)
        yield _gauge("coordinator_up", "1 if the coordinator answered.", status is not None)
        yield _gauge("healthy", "1 if `hubpact status --check` would pass.", healthy)
        if status is not None:
            yield from _metrics_of(status)


def _metrics_of(status: Status) -> Iterator[Metric]:
    figures = {
        "day": ("The day at work, from 1.", status.day),
        "days": ("How many days are to be planned.", status.days),
        "day_timestamp_seconds": ("Its date, at midnight UTC.", _midnight(status.date)),
        "round": ("The round of the negotiation.", status.round),
        "gap_ratio": ("The proven gap.", status.gap),
        "coalitions": ("How many coalitions have been valued for the day.", status.coalitions),
        "deadline_timestamp_seconds": ("The next deadline.", status.deadline),
        "last_booked_timestamp_seconds": (
            "The date of the last day in the ledger, at midnight UTC.",
            _midnight(status.last_booked),
        ),
        "unbooked_days": ("Closed days that are not in the ledger.", len(status.unbooked)),
    }
    for name, (meaning, value) in figures.items():
        if value is not None:
            yield _gauge(name, meaning, value)
    states = {str(party): s for party, s in states_of(status).items() if s != "not used"}
    connected = {party: state == "connected" for party, state in states.items()}
    absent = {hub: hub in absences(status) for hub in status.hubs}
    yield _labelled("phase", "1 for what the coordinator is doing.", "phase", {status.phase: True})
    yield _labelled("connected", "1 if the party is connected and not absent.", "party", connected)
    yield _labelled("absent", "1 if the hub was left out of the latest plan.", "hub", absent)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"hubpact_{name}", meaning, value)


def _labelled(name: str, meaning: str, label: str, values: Mapping[str, bool]) -> Metric:
    family = GaugeMetricFamily(f"hubpact_{name}", meaning, labels=[label])
    for each, value in values.items():
        family.add_metric([each], value)
    return family


def _midnight(label: str) -> float | None:
    with suppress(ValueError):
        return datetime.combine(date.fromisoformat(label), time(), UTC).timestamp()
    return None


def host_and_port(address: str) -> tuple[str, int]:
    """A port alone is on loopback."""
    try:
        host, port = parse_address(address if ":" in address else f"127.0.0.1:{address}")
    except ValueError:
        remedy = "Give a port such as 9450, or HOST:PORT."
        raise InputError(Problem("", "--metrics", f"cannot be {address!r}", remedy)) from None
    return host.strip("[]").replace("*", "0.0.0.0"), port


@contextmanager
def served(address: str, watch: Watch) -> Iterator[int]:
    """Answer scrapes from a thread of its own. Gives the port."""
    host, port = host_and_port(address)
    registry = CollectorRegistry()
    registry.register(StatusCollector(watch))
    try:
        server, thread = start_http_server(port, host, registry)
    except OSError as error:
        message = f"cannot listen on {host}:{port} ({error.strerror})"
        raise InputError(Problem("", "--metrics", message, "Choose another port.")) from None
    logging.getLogger("hubpact.service").info("metrics are on %s:%d", host, server.server_port)
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()
        thread.join()
