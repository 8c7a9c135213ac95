"""Which branches and which neighbours to try. The hubs name them, as only they know the devices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hubpact_coordinator import tuning
from hubpact_coordinator.admm import Admm, Restrictions
from hubpact_coordinator.rounds import Talk, expect
from hubpact_coordinator.tree import Node
from hubpact_core.protocol.messages import Proposal, Propose


def split(node: Node, admm: Admm, floor: float, *, anyhow: bool) -> Talk[list[Node]]:
    """Children that between them hold all its plans; none, if the last offers are a plan.

    This is strong branching with the product rule (Achterberg, "Constraint integer programming",
    2007). `admm` has just relaxed within the node, and losses below `floor` count as that.
    With `anyhow`, hubs whose offers are plans are asked for a branch too.
    """
    offers = dict(zip(admm.members, admm.offers, strict=True))
    hubs = [hub for hub in offers if not offers[hub].decided]
    hubs = hubs or [hub for hub in offers if not offers[hub].deliverable]
    hubs = hubs or (list(offers) if anyhow else [])
    hubs = sorted(hubs, key=lambda hub: -abs(offers[hub].cost))[: tuning.BRANCHING_HUBS]
    proposals = yield from _propose(hubs, Propose(admm.trial, "split"))
    strengths = {h: np.prod(np.maximum(each.losses, floor)) for h, each in proposals.items()}
    # A link that can burn any amount drives the price to zero, and still needs its branch.
    prices = np.maximum(np.abs(admm.prices), 1e-3 * admm.scale.price)
    worth, ways = admm.network.branching(prices * admm.hours)
    if worth > floor and (worth / 2) ** 2 > max(strengths.values(), default=0.0):
        return [Node(node.restrictions, node.admm.fork(0, way), node) for way in ways]
    if not proposals:
        return []
    hub = max(strengths, key=strengths.__getitem__)
    had = node.restrictions.get(hub, ())
    return [
        Node({**node.restrictions, hub: (*had, number)}, node.admm, node)
        for number in proposals[hub].restrictions
    ]


def neighbours(admm: Admm, held: Restrictions) -> Talk[list[Restrictions]]:
    """The commitments that differ from `held` in one step of one unit, and cost the least more."""
    yield from admm.step("relax", held)
    proposals = yield from _propose(admm.members, Propose(admm.trial, "vary"))
    ranked = sorted(
        (loss, hub, number)
        for hub, proposal in proposals.items()
        for number, loss in zip(proposal.restrictions, proposal.losses, strict=True)
    )
    return [{**held, hub: (number,)} for _, hub, number in ranked[: tuning.NEIGHBOURS]]


def _propose(hubs: Sequence[str], question: Propose) -> Talk[dict[str, Proposal]]:
    if not hubs:
        return {}
    answers = yield dict.fromkeys(hubs, question)
    proposals = {hub: expect(Proposal, hub, answers[hub]) for hub in hubs}
    return {hub: proposal for hub, proposal in proposals.items() if proposal.restrictions}
