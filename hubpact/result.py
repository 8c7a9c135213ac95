"""What a run returns."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hubpact_experiments.solved import Solved


@dataclass(frozen=True)
class Result:
    solved: Solved
    settings: dict[str, object]
    inputs: dict[str, str]

    @staticmethod
    def of(solved: Solved, settings: Mapping[str, object], inputs: Mapping[str, str]) -> Result:
        """`inputs` holds the SHA-256 of each file that was read, by its path."""
        return Result(solved, dict(settings), dict(inputs))

    @property
    def cost(self) -> float:
        return self.solved.agreement.cost

    def save(self, folder: str | Path) -> None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        (Path(folder) / "summary.json").write_text(json.dumps({"format": 1, "cost": self.cost}))
