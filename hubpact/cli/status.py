"""`hubpact status`."""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from typing import Annotated

from hubpact.cli import _service as common
from hubpact.cli._columns import print_columns
from hubpact.cli._service import flag
from hubpact_core.errors import HubpactError, InputError, Problem


def status(
    file: common.File,
    as_json: Annotated[bool, flag("json", "Print JSON.")] = False,
    check: Annotated[bool, flag("check", "Fail unless this party is connected.")] = False,
    timeout: Annotated[float, flag("timeout", "Seconds to wait for the answer.")] = 5.0,
    coordinator: common.Coordinator = None,
    key: common.Key = None,
    no_keys: common.NoKeys = False,
) -> None:
    """Ask the coordinator who is connected and how far the run is. Any party's file will do."""
    from hubpact.deployment.files import enquirer
    from hubpact_core.protocol.link import enquire

    if not 0 < timeout <= 86400:
        raise InputError(Problem("", "--timeout", f"is {timeout}", "Give seconds, above 0."))
    line, party = enquirer(file, {"coordinator": coordinator, "key": key, "no_keys": no_keys})
    found = enquire(replace(line, patience=timeout), party)
    states = {f"hub {hub}": state for hub, state in found.hubs.items()}
    states["settlement"] = found.settlement
    if as_json:
        print(json.dumps(asdict(found)))
    else:
        figures = [f"round {found.round}"] * bool(found.round)
        figures += [f"gap {found.gap:.3%}"] if found.gap is not None else []
        figures += [f"{found.coalitions} coalitions valued"] * bool(found.coalitions)
        print(", ".join([f"Day {found.day} of {found.days}: {found.phase}", *figures]), end="\n\n")
        print_columns(["party", "state"], list(states.items()), labels=2)
    if check and (state := states.get(str(party), "connected")) != "connected":
        raise HubpactError(f"{party} is {state}.")
