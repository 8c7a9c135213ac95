"""Draw docs/rounds.svg, which follows a negotiation of two hubs round by round."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hubpact_agents.agent import Agent
from hubpact_coordinator.agreement import SearchOptions
from hubpact_coordinator.negotiation import negotiate
from hubpact_core.hubs.load import load_case
from hubpact_core.protocol.messages import Answers, Offer, Open, Questions, Reply, Request, Signal

BLUE, ORANGE, INK = "#1f6fb2", "#c8601a", "#333"
LEFT, WIDTH, HEIGHT, PITCH = 60, 500, 110, 155
Line = tuple[str, str, Mapping[int, float]]
"""A label, a colour, and values by round."""


def hub(load: float, **grid: float) -> dict[str, object]:
    devices = {
        "grid": {"kind": "supply", "carrier": "electricity", **grid},
        "load": {"kind": "demand", "carrier": "electricity", "load": load},
    }
    return {"devices": devices, "trade": {"electricity": {"limit": 100}}}


class Recorder:
    """The hubs, with a record of the first trial's prices and offers."""

    def __init__(self, agents: Mapping[str, Agent]) -> None:
        self.agents, self.round = agents, 0
        self.prices: dict[int, float] = {}
        self.offers: dict[str, dict[int, float]] = {name: {} for name in agents}

    def ask(self, requests: Mapping[str, Request]) -> dict[str, Reply]:
        self.round += 1
        replies = {name: self.agents[name].handle(each) for name, each in requests.items()}
        for name, request in requests.items():
            if isinstance(request, Questions) and isinstance(reply := replies[name], Answers):
                for signal, offer in zip(request.items, reply.items, strict=True):
                    if isinstance(signal, Signal) and isinstance(offer, Offer) and not signal.lane:
                        self.prices[self.round] = signal.prices.item()
                        self.offers[name][self.round] = abs(offer.trade.item())
        return replies


def text(x: float, y: float, words: object, colour: str = INK, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{colour}" text-anchor="{anchor}">{words}</text>'


def panel(row: int, title: str, ticks: Sequence[float], lines: Sequence[Line], last: int) -> str:
    top = 30 + row * PITCH

    def at(number: int, value: float) -> tuple[float, float]:
        height = (value - ticks[0]) / (ticks[-1] - ticks[0])
        return LEFT + WIDTH * (number - 1) / (last - 1), top + HEIGHT * (1 - height)

    parts = [text(LEFT, top - 12, title)]
    for tick in ticks:
        y = at(1, tick)[1]
        parts += [f'<path d="M{LEFT} {y:.0f}h{WIDTH}" stroke="#ddd"/>']
        parts += [text(LEFT - 8, y + 4, f"{tick:g}", anchor="end")]
    for place, (label, colour, values) in enumerate(lines):
        points = [at(*each) for each in values.items()]
        path = "L".join(f"{x:.1f} {y:.1f}" for x, y in points)
        parts += [f'<path d="M{path}" fill="none" stroke="{colour}" stroke-width="1.5"/>']
        parts += [f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2.5" fill="{colour}"/>' for x, y in points]
        parts += [text(LEFT + WIDTH + 14, top + 40 + 20 * place, label, colour)]
    numbers = [1, *range(5, last + 1, 5)]
    parts += [text(at(n, 0)[0], top + HEIGHT + 16, n, anchor="middle") for n in numbers]
    return "\n".join(parts)


def main() -> None:
    hubs = {"farm": hub(20, buy_price=0.10, buy_limit=50), "mill": hub(60, buy_price=0.30)}
    time = {"start": "2025-01-01T12:00", "steps": 1}
    public = {"format": 1, "currency": "EUR", "time": time, "exchange": {"electricity": {}}}
    case = load_case(public | {"hubs": hubs})
    record = Recorder({name: Agent(name, each, case.public) for name, each in case.hubs.items()})
    history = negotiate(case.public, record, dict.fromkeys(hubs, Open()), SearchOptions()).history
    costs = {each.round: each.best_cost for each in history if each.best_cost is not None}
    bounds = {each.round: each.lower_bound for each in history if each.lower_bound is not None}
    farm, mill = record.offers.values()
    offers = [("the farm's export", BLUE, farm), ("the mill's import", ORANGE, mill)]
    proof = [("incumbent", BLUE, costs), ("lower bound", ORANGE, bounds)]
    last = len(history)
    panels = [
        panel(0, "Price per kWh", [0.1, 0.2, 0.3, 0.4], [("price", INK, record.prices)], last),
        panel(1, "Offers in kW", [0, 20, 40, 60], offers, last),
        panel(2, "Cost", [12, 14, 16, 18, 20], proof, last),
        text(LEFT + WIDTH / 2, 3 * PITCH + 22, "Round", anchor="middle"),
    ]
    Path(__file__).parents[1].joinpath("rounds.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 700 500" font-family="sans-serif" '
        'font-size="13">\n<rect width="700" height="500" fill="#fff"/>\n'
        + "\n".join(panels)
        + "\n</svg>\n"
    )


if __name__ == "__main__":
    main()
