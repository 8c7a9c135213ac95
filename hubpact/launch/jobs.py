"""What each local process runs: the deployed services, reporting to the launcher."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from hubpact_coordinator.service.server import CoordinatorService
from hubpact_coordinator.service.settings import Settings
from hubpact_core.case.public import PublicCase
from hubpact_core.case.source import HubSource, open_case
from hubpact_core.case.terms import terms_of
from hubpact_core.journal import Journal
from hubpact_core.protocol.calls import codec
from hubpact_core.protocol.link import Dialling
from hubpact_core.protocol.switchboard import Listening
from hubpact_settlement.ledger.store import Ledger
from hubpact_settlement.options import SettleOptions
from hubpact_settlement.service import SettlementService

if TYPE_CHECKING:
    from hubpact.launch.supervisor import Report

_STORE = {"capacity": 1, "charge_limit": 1, "discharge_limit": 1}
_SAMPLE = {
    "currency": "",
    "time": {"steps": 2},
    "exchange": {"a": {}},
    "hubs": {
        "sample": {
            "trade": {"a": {"limit": 1}},
            "devices": {
                "grid": {"kind": "supply", "carrier": "a", "buy_price": 1},
                "store": {"kind": "storage", "carrier": "a", **_STORE},
            },
        }
    },
}


def preload() -> None:
    """Build what every service needs once, in place of once in each."""
    codec()
    terms_of(open_case(_SAMPLE).public)


def preload_hubs() -> None:
    """Build a small model, without solving it, for the imports and schemas that this sets off."""
    from hubpact_agents import record, serving  # noqa: F401
    from hubpact_core.hubs.load import load_hub
    from hubpact_core.model.hub import build_hub

    sample = open_case(_SAMPLE)
    build_hub(load_hub(sample.hubs["sample"], sample.public), sample.public)
    record.codec()


def coordinator(
    case: PublicCase, settings: Settings, journal: Journal, listening: Listening, report: Report
) -> None:
    CoordinatorService(
        case,
        settings,
        journal,
        publish=lambda record: report("closed", record.day.number + 1),
        watch=partial(report, "negotiation"),
    ).serve(listening, partial(report, "listening"))


def settlement(
    case: PublicCase,
    options: SettleOptions,
    journal: Journal,
    ledger: Ledger,
    dialling: Dialling,
    report: Report,
) -> None:
    progress = partial(report, "settlement")
    SettlementService(case, options, journal, ledger, dialling, progress=progress).serve()


def hubs(
    case: PublicCase, members: Sequence[tuple[HubSource, Journal, Dialling]], report: Report
) -> None:
    from hubpact_agents.service import HubService
    from hubpact_agents.serving import serve

    services = [HubService(source, case, journal, line) for source, journal, line in members]
    serve(services, lambda loaded: report("loaded", loaded))
