"""Shapley values from a sample of coalitions."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hubpact_settlement.rules import Floats
from hubpact_settlement.survey import Survey


@dataclass(frozen=True)
class SampledShares:
    bills: Floats
    margins: Floats
    """Half the width of each bill's confidence interval."""
    emissions: dict[str, Floats]
    ending: str
    """Why sampling stopped."""


def sample_shapley(survey: Survey, reason: str) -> SampledShares:
    """Average what each hub adds over random orders of joining."""
    table, options = survey.table, survey.options
    hubs = len(table.hubs)
    random = np.random.default_rng(options.seed)
    count = max(2, int(options.budget / options.member_seconds / (hubs * hubs / 2)))
    added = np.empty((count, hubs))
    for row in added:
        order = random.permutation(hubs)
        chain = [sum(1 << int(i) for i in order[: size + 1]) for size in range(hubs)]
        survey.ask(chain)
        survey.report("sampled", reason, chain)
        row[order] = np.diff([0.0] + [table.values[coalition].cost for coalition in chain])
    spread = NormalDist().inv_cdf((1 + options.confidence) / 2) * added.std(axis=0, ddof=1)
    return SampledShares(added.mean(axis=0), spread / count**0.5, {}, "the budget was used")
