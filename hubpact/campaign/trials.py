"""One run after another: each day brings mishaps, and each party's folder is then judged."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from hubpact.campaign import judge, mishaps
from hubpact.campaign.mishaps import Affairs, Mishap
from hubpact.campaign.site import HOURS_BEFORE, Site
from hubpact.launch.processes import Processes
from hubpact_coordinator.service.backlog import BILLS_WAIT_DAYS
from hubpact_core.errors import HubpactError
from hubpact_core.wire.faults import Faults
from hubpact_core.wire.keys import KeyPair

CALM_DAYS = 2
"""A run ends with these. On one of them at least, every member must be in the plan again."""
_MOST_A_DAY, _MOST_LOST, _MEMORY_EVERY = 4, 0.04, 30


@dataclass
class Trial:
    seed: int
    mishaps: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)
    """The promises that were broken."""
    standings: Counter[str] = field(default_factory=Counter)
    """How many days the running hubs began with a joint plan, and with a plan alone."""
    memory: dict[int, dict[str, float]] = field(default_factory=dict)
    """Each party's resident MB after some of the days."""
    log: list[str] = field(default_factory=list)
    """The services' last warnings."""


def campaign(runs: int, seed: int, days: int = 7, gentle: bool = False) -> Iterator[Trial]:
    """If `gentle`, no process is stopped, no message is lost, and most days have no mishap."""
    with Processes() as processes:
        processes.preload("hubpact.launch.jobs:preload_hubs")
        processes.preload("hubpact.campaign.site:preload")
        for number in range(seed, seed + runs):
            draw, trial = random.Random(number), Trial(number)
            faults = Faults(number, *(draw.uniform(0, _MOST_LOST) * (not gentle) for _ in range(3)))
            site = Site(processes, days, 6 * (number % 2), faults)
            try:
                _live(Affairs(site, draw), days, gentle, trial)
            except HubpactError as error:
                trial.faults += [
                    str(error),
                    *(f"{k} has ended: {v}" for k, v in site.ended.items()),
                ]
            trial.log = site.log
            site.close()
            yield trial


def _live(now: Affairs, days: int, gentle: bool, trial: Trial) -> None:
    site, followed, rough = now.site, list[judge.Followed](), set[int]()
    site.set_clock(0, -HOURS_BEFORE - 1)
    for party in ("coordinator", "settlement", *(f"hub-{hub}" for hub in now.members)):
        site.start(party)
    site.wait(lambda: all(site.count(each, "days") for each in _clients(now)), "all to join")
    for now.day in range(days):
        calm = now.day >= days - CALM_DAYS
        _recover(now, everyone=calm)
        if not calm:
            count = now.draw.random() < 0.2 if gentle else now.draw.randint(1, _MOST_A_DAY)
            trial.mishaps += _befall(now, mishaps.GENTLE if gentle else mishaps.ALL, count)
        followed.append(held := _plan(now))
        trial.faults += judge.plans(site, now.day, held)
        trial.standings.update("together" if plan else "alone" for plan in held.values())
        trial.faults += _endings(now, days)
        rough.update(range(site.count("coordinator", "days booked"), now.day - BILLS_WAIT_DAYS + 2))
        if (now.day + 1) % _MEMORY_EVERY == 0:
            trial.memory[now.day + 1] = site.memory()
    site.wait(lambda: not site.running, "the services to end")
    trial.faults += _endings(now, days)
    if not any(all(held.values()) for held in followed[-CALM_DAYS:]):
        trial.faults.append("a member is still left out, although nothing is amiss")
    trial.faults += judge.books(site, followed, rough)


def _clients(now: Affairs) -> list[str]:
    parties = ["settlement", *(f"hub-{hub}" for hub in now.members if hub not in now.revoked)]
    return [party for party in parties if party not in now.down]


def _recover(now: Affairs, everyone: bool) -> None:
    """End the outages that are over, and wait until whoever can has caught up."""
    site = now.site
    site.set_clock(now.day, -HOURS_BEFORE - 1)
    for hub in sorted(now.revoked):
        key = KeyPair.load(site.folder(f"hub-{hub}") / "secret.key")
        site.office.set_key(hub, key.public.hex())
        site.start(f"hub-{hub}")
    now.revoked.clear()
    for party in [each for each, back in now.down.items() if everyone or back <= now.day]:
        del now.down[party]
        site.start(party)
    hubs = [party for party in _clients(now) if party != "settlement"]
    if "coordinator" not in now.down and hubs:
        name = "days done" if now.down else "days billed"
        site.wait(lambda: all(site.count(h, name) >= now.day for h in hubs), "hubs to catch up")
    mishaps.note_coordinators_key(now)
    for party in ["coordinator", *_clients(now)]:
        if party not in now.down and now.draw.random() < 0.3:
            site.back_up(party)


def _befall(now: Affairs, choice: Mapping[str, Mishap], count: int) -> Counter[str]:
    happened = Counter[str]()
    for name in now.draw.sample(sorted(choice), len(choice)):
        if happened.total() < count and choice[name](now):
            happened[name] += 1
            now.site.log.append(f"{now.site.label(now.day)}: {name}")
    return happened


def _plan(now: Affairs) -> judge.Followed:
    """Let the day's turn come, and see which plan each running hub holds once that is over."""
    site, day = now.site, now.day
    for hub in now.members:
        site.hand_in(hub, day - 1 if hub in now.withheld else day + 1, day * (hub in now.revised))
    site.set_clock(day, -HOURS_BEFORE)
    for event in now.during:
        site.listen(now.draw.expovariate(1 / 0.5))
        event()
    for hub in sorted(now.revoked) if "coordinator" not in now.down else ():  # As systemd would.
        site.start(f"hub-{hub}")
        site.wait(lambda: all(f"hub-{h}" not in site.running for h in now.revoked), "a refusal")
    hubs = [hub for hub in now.members if f"hub-{hub}" not in now.down]
    reached = [hub for hub in hubs if "coordinator" not in now.down and hub not in now.revoked]
    site.wait(
        lambda: (
            all(site.statement(hub, day) for hub in hubs)
            and all(site.count(f"hub-{hub}", "days done") > day for hub in reached)
            and (not reached or site.count("coordinator", "days done") > day)
        ),
        f"the plans for {site.label(day)}",
    )
    told = {hub: site.statement(hub, day) for hub in hubs}
    now.seasoned.update(hub for hub in hubs if hub not in now.withheld)
    now.withheld, now.revised, now.during = set(), set(), []
    return {
        hub: each["plan"] if each["standing"] == "together" else "" for hub, each in told.items()
    }


def _endings(now: Affairs, days: int) -> Iterator[str]:
    """Only leavers and revoked hubs end before the last day, and only the revoked with an error."""
    for party, error in list(now.site.ended.items()):
        hub = now.site.ended.pop(party) and party.removeprefix("hub-")
        if hub in now.revoked and "key" in error:
            continue
        if error or not (now.day == days - 1 or party.removeprefix("hub-") in now.leavers):
            yield f"{party} has ended on {now.site.label(now.day)}: {error or 'with status 0'}"
