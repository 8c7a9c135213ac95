"""`hubpact status`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

from hubpact.cli import _service as common
from hubpact.cli._columns import print_columns
from hubpact.cli._service import flag
from hubpact_core.errors import HubpactError, InputError, Problem

if TYPE_CHECKING:
    from hubpact_core.protocol.calls import Status


def status(
    file: common.File,
    as_json: Annotated[bool, flag("json", "Print JSON.")] = False,
    check: Annotated[
        bool, flag("check", "Fail if a party is missing, or a day is not booked.")
    ] = False,
    timeout: Annotated[float, flag("timeout", "Seconds to wait for the answer.")] = 5.0,
    out: common.Out = None,
    coordinator: common.Coordinator = None,
    key: common.Key = None,
    no_keys: common.NoKeys = False,
) -> None:
    """Ask the coordinator who is connected and how far the run is. Any party's file will do."""
    from hubpact.deployment.health import Watch, states_of

    if not 0 < timeout <= 86400:
        raise InputError(Problem("", "--timeout", f"is {timeout}", "Give seconds, above 0."))
    watch = Watch(file, {"coordinator": coordinator, "key": key, "no_keys": no_keys}, out, timeout)
    found = watch.status()
    troubles = [f"{each}." for each in watch.troubles(found)]
    if as_json:
        print(json.dumps(asdict(found) | {"troubles": troubles}))
    else:
        print(*_lines(found), sep="\n", end="\n\n")
        rows = [(str(party), state) for party, state in states_of(found).items()]
        print_columns(["party", "state"], rows, labels=2)
        if troubles and not check:
            print("", *(f"warning: {each}" for each in troubles), sep="\n")
    if check and troubles:
        raise HubpactError("\n".join(troubles))


def _lines(found: Status) -> Iterator[str]:
    figures = [f"round {found.round}"] * bool(found.round)
    figures += [f"gap {found.gap:.3%}"] if found.gap is not None else []
    figures += [f"{found.coalitions} coalitions valued"] * bool(found.coalitions)
    yield ", ".join([f"Day {found.day} of {found.days}: {found.phase}", *figures])
    if not found.date:
        return  # A coordinator of the first release tells no more.
    yield f"Date: {found.date}"
    due = found.deadline and datetime.fromtimestamp(found.deadline, UTC).astimezone()
    yield f"Next deadline: {due.isoformat(' ', 'seconds') if due else 'none'}"
    if found.settlement != "not used":
        yield f"Last booked day: {found.last_booked or 'none'}"
    if found.lacking_next_key:
        yield f"Without the coordinator's next key: {', '.join(found.lacking_next_key)}"
