"""The public case in a form that parties can compare when they meet."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping

from hubpact_core.case.periods import scenario_digest
from hubpact_core.case.public import PublicCase

_LONGEST = 120


def digest(*parts: str | bytes) -> str:
    """A short fingerprint."""
    hashes = (hashlib.sha256(p.encode() if isinstance(p, str) else p).digest() for p in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]


def terms_of(case: PublicCase) -> dict[str, str]:
    """Each key that changes a plan: its value if that is short, else a fingerprint.

    Paths differ between machines, and hubs may be added, so neither is among them. Nor is the
    sharing rule, which members may change while their journals go on.
    """
    table = case.model_dump(mode="json", exclude={"name", "format", "hubs", "settle"})
    table |= {f"time.{key}": value for key, value in table.pop("time").items()}
    table |= {"carriers": list(case.exchange), "scenarios drawn": scenario_digest(case)}
    if table["feeder"]:
        table["feeder"] = {"hubs": table["feeder"]["hubs"]}
    texts = {key: json.dumps(_pathless(value), sort_keys=True) for key, value in table.items()}
    return {
        key: text if len(text) <= _LONGEST else f"<fingerprint {digest(text)}>"
        for key, text in sorted(texts.items())
    }


def fingerprint(case: PublicCase) -> str:
    return digest(json.dumps(terms_of(case)))


def disagreement(own: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    """How a party's terms differ from the coordinator's; empty if they do not."""
    return "; ".join(
        f"{key} is {value} for the coordinator, but {theirs.get(key, 'missing'):.{_LONGEST}} here"
        for key, value in own.items()
        if theirs.get(key) != value
    )


def _pathless(value: object) -> object:
    if isinstance(value, dict):
        return {key: _pathless(each) for key, each in value.items() if key != "file"}
    return value
