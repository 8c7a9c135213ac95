"""What each service writes on its own machine: only what that party may know."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

from hubpact.deployment.statements import FILE_NAME, Filed, Inspector
from hubpact.result.folder import replace_files
from hubpact.result.summary import FORMAT, account_of, to_plain
from hubpact.result.tables import hub_tables, tables_of
from hubpact.table import Table, length, to_csv
from hubpact_agents.record import AnyDay, HubDay
from hubpact_coordinator.service.record import AgreedDay
from hubpact_core.case.days import case_on, label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.protocol.calls import Day
from hubpact_planner.solved import Solved
from hubpact_settlement.result import Settlement


def folder_of(out: Path, case: PublicCase, day: Day) -> Path:
    return out / label_of(case, day) if day.rolling else out


def _files(
    tables: Mapping[str, Table], name: str, content: Mapping[str, object]
) -> dict[str, bytes]:
    text = json.dumps(to_plain({"format": FORMAT, **content}), indent=2, allow_nan=False)
    files = {f"{title}.csv": to_csv(table) for title, table in tables.items() if length(table)}
    return files | {name: f"{text}\n".encode()}


def write_hub(inspector: Inspector, name: str, case: PublicCase, record: AnyDay) -> None:
    """The schedule, and a statement whose money is in exact decimals, as text."""
    folder, label = folder_of(inspector.out, case, record.day), label_of(case, record.day)
    day = Filed(hub=name, day=label, currency=case.currency)
    filed = inspector.filed(folder / FILE_NAME, day, record.statement)
    statement: dict[str, object] = {
        "hub": name,
        "day": label,
        "standing": record.standing,
        "final": bool(record.plan),
        "plan": record.plan or None,
        "missed": record.missed or None,
        "currency": case.currency,
        "operating_cost": None,
        "alone_cost": None,
        "settlement": None,
        **filed.model_dump(include={"settlement", "corrected", "refused"}, exclude_defaults=True),
    }
    tables = {}
    if isinstance(record, HubDay):
        tables = hub_tables(
            case_on(case, record.day), {name: record.schedule}, {name: record.alone}
        )
        statement |= {
            "operating_cost": record.schedule.cost,
            "alone_cost": record.alone.cost if record.alone else None,
            **account_of(record.schedule, case.time.step_hours),
            "inputs": record.inputs,
            "forecast_of": record.forecast_of or None,
        }
    files = _files(tables, FILE_NAME, statement)
    stale = {f"{title}.csv" for title in tables} - files.keys()
    replace_files(folder, files, stale)


def write_coordinator(out: Path, case: PublicCase, record: AgreedDay) -> None:
    agreement = record.agreement
    hubs: dict[str, dict[str, float | None]] = {}
    for hub, alone in agreement.alone.items():
        hubs[hub] = {
            "alone_cost": record.alone_costs.get(hub, alone.cost if alone else None),
            "operating_cost": agreement.together[hub].cost,
        }
    for hub, line in record.statements.items():
        costs = {"alone_cost": float(line.alone_cost), "operating_cost": float(line.operating_cost)}
        hubs.setdefault(hub, dict(costs)).update(
            bill=float(line.bill), transfer=float(line.transfer)
        )
    summary = {
        "day": label_of(case, record.day),
        "currency": case.currency,
        "status": agreement.status,
        "plan": record.plan,
        "cost": agreement.cost,
        "lower_bound": agreement.lower_bound,
        "gap": agreement.gap,
        "rounds": agreement.rounds,
        "absent": record.absent,
        "causes": record.causes,
        "hubs": hubs,
    }
    tables = {}
    if agreement.hubs:
        tables = tables_of(Solved(case_on(case, record.day), agreement, {}, {}, None))
    else:
        summary |= dict.fromkeys(["cost", "lower_bound", "gap", "rounds"])
        summary["status"] = "recounted" if record.members else "no_joint_plan"
    replace_files(folder_of(out, case, record.day), _files(tables, "summary.json", summary))


def write_settlement(out: Path, case: PublicCase, day: Day, settlement: Settlement) -> None:
    text = settlement.model_dump_json(indent=2) + "\n"
    replace_files(folder_of(out, case, day), {"settlement.json": text.encode()})
