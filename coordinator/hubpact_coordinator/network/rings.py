"""Rings of links in which a plan loses more energy than it has to.

Where getting rid of energy pays, a plan gains by sending it round a ring of lossy links, or the
long way round. No linear rule forbids that, so the result names the ring.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hubpact_coordinator.network.links import Links, minimise
from hubpact_core.arrays import Floats, Mask
from hubpact_core.case.exchange import Link

_NEGLIGIBLE = 1e-3
"""Of the carrier's largest trade."""


@dataclass(frozen=True)
class Ring:
    carrier: str
    links: tuple[int, ...]
    """Their places in the carrier's list."""
    nodes: tuple[str, ...]
    wasted_kwh: float
    """What is lost beyond the least that delivers the same imports."""

    @property
    def warning(self) -> str:
        return (
            f"exchange.{self.carrier}: the plan burns {self.wasted_kwh:.4g} kWh in the ring of "
            f"links {', '.join(map(str, self.links))} through {', '.join(self.nodes)}, which real "
            "lines may not do. Give a hub a dump for it, or open the ring."
        )


def wasteful_ring(
    carrier: str, links: Sequence[Link], hubs: Sequence[str], trades: Floats, hours: Floats
) -> Ring | None:
    """`trades` are the net exports by hub and slot, and `hours` the length of each slot."""
    ringed = _on_a_ring(links)
    if not (trades.any() and ringed[[link.efficiency < 1 for link in links]].any()):
        return None
    network = Links(links, hubs, len(hours))
    slack = np.abs(network.mismatch(trades)).sum(axis=0) + 1e-6 * np.abs(trades).max()
    rows = network.rows(2 * np.abs(trades).sum(axis=0).max()).repeated(len(hours))
    exported = np.append(np.ones(trades.size), np.zeros(len(rows.integrality)))
    lower, upper = (trades.clip(max=0) - slack).ravel(), (trades + slack).ravel()
    least = minimise(exported, rows, lower, upper, whole=False)[: trades.size].reshape(trades.shape)
    wasted, noise = (trades - least).sum(axis=0), _NEGLIGIBLE * np.abs(trades).max()
    slots = wasted > noise + 2 * len(hubs) * slack
    if not slots.any():
        return None
    moved = np.abs(network.flows(trades) - network.flows(least))[:, slots].max(axis=1)
    named = np.flatnonzero(ringed & (moved >= min(noise, moved[ringed].max()))).tolist()
    nodes = dict.fromkeys(end for at in named for end in (links[at].source, links[at].target))
    return Ring(carrier, tuple(named), tuple(nodes), float(wasted[slots] @ hours[slots]))


def _on_a_ring(links: Sequence[Link]) -> Mask:
    """For each link, whether its ends stay joined without it."""
    nodes, ends = np.unique([[link.source, link.target] for link in links], return_inverse=True)
    ends, found = ends.reshape(-1, 2), []
    for at, (source, target) in enumerate(ends):
        rest = np.delete(ends, at, axis=0)
        graph = sparse.coo_array((np.ones(len(rest)), rest.T), shape=(len(nodes), len(nodes)))
        parts = connected_components(graph, directed=False)[1]
        found.append(parts[source] == parts[target])
    return np.array(found)
