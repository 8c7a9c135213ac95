"""The check of forbidden paths."""

from __future__ import annotations

import numpy as np

from hubpact_core.devices.audit import Books
from hubpact_core.schedule import path_decision


def audit_paths(books: Books, carrier: str, forbidden: dict[str, set[str]]) -> None:
    """The plan says where each restricted source sends its energy: check that it can go there."""
    flows, received = books.flows_of(carrier), books.account()
    for source in (each for each in forbidden if each in flows):
        audit, sent = books.audits[source], np.zeros(books.case.time.steps)
        for sink in (each for each in flows if each not in forbidden[source]):
            if (name := path_decision(carrier, sink)) in audit.decisions:
                sent += audit.decision(name, np.inf)
                received[sink] += audit.decisions[name]
        barred = ", ".join(sorted(forbidden[source]))
        audit.equal(f"sends no {carrier} to {barred}", sent, flows[source].clip(min=0))
    for sink, flow in received.items():
        rule = f"takes the {carrier} that may go nowhere else"
        books.audits[sink].at_most(rule, flow, (-flows[sink]).clip(min=0))
