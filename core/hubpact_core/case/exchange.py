"""How a carrier moves between hubs: through a pool, or over links."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from difflib import get_close_matches

from pydantic import Field

from hubpact_core.table import Table


class Link(Table):
    """A two-way line or pipe between two hubs or junctions."""

    source: str = Field(alias="from")
    """The hub or junction at one end. A positive flow leaves it."""
    target: str = Field(alias="to")
    """The hub or junction at the other end."""
    capacity: float = Field(ge=0)
    """The most that may be sent either way, in kW at the sending end."""
    reactance: float | None = Field(default=None, gt=0)
    """In any one unit. Links that have one obey DC power flow; the others are controllable."""
    efficiency: float = Field(default=1.0, gt=0, le=1)
    """The share of what is sent that arrives. The link is never used both ways in one step."""


class Exchange(Table):
    """The market for one carrier. Without links it is a pool, where net exports sum to zero."""

    links: tuple[Link, ...] = ()
    """The lines or pipes. Every coalition may use all of them."""
    nodes: tuple[str, ...] = ()
    """Junctions: ends of links that are not hubs."""

    def problems(self, hub_names: Collection[str]) -> list[tuple[str, str, str]]:
        """Key (within this table), message and remedy of each fault that spans several keys."""
        return [*self._junction_problems(hub_names), *self._link_problems(hub_names)]

    def _junction_problems(self, hub_names: Collection[str]) -> Iterator[tuple[str, str, str]]:
        if self.nodes and not self.links:
            yield "nodes", "a pool has no junctions", "Add links, or remove nodes."
        for index, node in enumerate(self.nodes):
            if node in hub_names:
                yield "nodes", f"'{node}' is a hub", "List only junctions here."
            elif node in self.nodes[:index]:
                yield "nodes", f"'{node}' is listed twice", "Remove one."

    def _link_problems(self, hub_names: Collection[str]) -> Iterator[tuple[str, str, str]]:
        known = [*hub_names, *self.nodes]
        for index, link in enumerate(self.links):
            key = f"links[{index}]"
            for end, name in (("from", link.source), ("to", link.target)):
                if name not in known:
                    hint = "".join(
                        f"Did you mean '{n}'? " for n in get_close_matches(name, known, 1)
                    )
                    remedy = f"{hint}Name a hub, or list the junction in nodes."
                    yield f"{key}.{end}", f"'{name}' is neither a hub nor a junction", remedy
            if link.source == link.target:
                yield key, f"both ends are '{link.source}'", "Join two different nodes."
            if link.reactance is not None and link.efficiency < 1:
                remedy = "Remove reactance or efficiency."
                yield key, "DC power flow has no losses, but this link has both keys", remedy
