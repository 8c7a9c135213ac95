"""One service from its file, to its end."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hubpact.deployment import files, outputs, statements
from hubpact_coordinator.service.server import CoordinatorService, Settings
from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_core.journal import Journal
from hubpact_settlement.ledger.store import FILE_NAME, Ledger
from hubpact_settlement.notary import Notary
from hubpact_settlement.service import SettlementService

_log = logging.getLogger("hubpact.service")


def hubs(paths: Sequence[Path], out: Path | None, flags: Mapping[str, Any]) -> None:
    from hubpact_agents.service import HubService, serve

    if len(paths) > 1 and (out or flags["key"]):
        remedy = "Leave them out: each hub has its own, beside its file."
        raise InputError(Problem("", "--out and --key", "are for a single hub", remedy))
    services, folders = [], []
    for path in paths:
        file = files.read(path, files.HubKeys, flags)
        case, folder = file.case(), out or file.beside("out")
        source, line = files.hub_source(file, case), files.dialling(file)
        publish = partial(outputs.write_hub, files.inspector(file, folder), case)
        folders.append(folder)
        services.append(HubService(source, case, Journal(folder), line, publish))
        _log.info("hub %s connects to %s", source.name, line.address)
    serve(services)
    if refused := [line for folder in folders for line in statements.refusals(folder)]:
        raise HubpactError(".\n".join(refused) + ".")


def coordinator(path: Path, out: Path | None, flags: Mapping[str, Any]) -> None:
    file = files.read(path, files.CoordinatorKeys, flags)
    keys, case, folder = file.keys, file.case(), out or file.beside("out")
    settings = Settings(
        search=file.options().search(),
        rolling=files.rolling(file, case),
        settle=keys.settlement,
        deadline=keys.deadline,
        hours_before=keys.hours_before,
    )
    publish = partial(outputs.write_coordinator, folder, case)
    service = CoordinatorService(case, settings, Journal(folder), publish)
    service.serve(files.listening(file, case), partial(_log.info, "listening on %s"))


def settlement(path: Path, out: Path | None, flags: Mapping[str, Any]) -> None:
    file = files.read(path, files.SettlementKeys, flags)
    case, folder, line = file.case(), out or file.beside("out"), files.dialling(file)
    rule = files.sharing_rule(file, case)
    journal, ledger = Journal(folder), Ledger(folder / FILE_NAME)
    signer = statements.signer_of(folder, line.key) if line.key else None
    notary = Notary(signer, case, journal, ledger) if signer else None
    publish = partial(outputs.write_settlement, folder, case)
    _log.info("settlement connects to %s", line.address)
    SettlementService(case, rule, journal, ledger, line, publish, notary=notary).serve()
