"""What can befall a deployment on a day. Each returns False if it does not apply just then.

Mishaps overlap freely, with one exception: a party is restored only while the others can tell it
what it has lost.
"""

from __future__ import annotations

import random
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from hubpact.campaign.site import Site
from hubpact.campaign.street import FOUNDERS
from hubpact.deployment.members import rotate_key
from hubpact.deployment.rotation import previous_file
from hubpact.result.folder import replace_files
from hubpact_core.wire.keys import KeyPair

_MOST_MEMBERS, _LEAST_MEMBERS, _LONGEST_OUTAGE = 4, 2, 3


@dataclass
class Affairs:
    """How the run stands on the eve of `day`."""

    site: Site
    draw: random.Random
    day: int = 0
    members: list[str] = field(default_factory=lambda: list(FOUNDERS))
    leavers: list[str] = field(default_factory=list)
    down: dict[str, int] = field(default_factory=dict)
    """The day on whose eve each of these parties comes back."""
    revoked: set[str] = field(default_factory=set)
    seasoned: set[str] = field(default_factory=set)
    """The hubs that hold a forecast of their own to fall back on."""
    withheld: set[str] = field(default_factory=set)
    """The hubs whose forecast lacks the day as its turn comes."""
    revised: set[str] = field(default_factory=set)
    during: list[Callable[[], None]] = field(default_factory=list)
    """What happens while the day is being planned."""
    restored: int = -1
    """The last day on which a party was."""

    def pick(self, role: str) -> str | None:
        """A party of that role that is running."""
        parties = [f"hub-{hub}" for hub in self.members if hub not in self.revoked]
        parties = [each for each in (parties if role == "hub" else [role]) if each not in self.down]
        return self.draw.choice(parties) if parties else None

    def hub(self) -> str | None:
        party = self.pick("hub")
        return party and party.removeprefix("hub-")

    @property
    def steady(self) -> bool:
        """Whether the coordinator runs, and is not about to change its key."""
        key = self.site.folder("coordinator") / "secret.key"
        return "coordinator" not in self.down and not previous_file(key).exists()


def kill(role: str, now: Affairs) -> bool:
    def strike() -> None:
        if party in now.site.running:
            now.site.kill(party)
            now.site.start(party)

    if party := now.pick(role) or "":
        now.during.append(strike)
    return bool(party)


def outage(role: str, now: Affairs) -> bool:
    if not (party := now.pick(role)) or now.day == 0:
        return False
    now.site.kill(party)
    now.down[party] = now.day + now.draw.randint(1, _LONGEST_OUTAGE)
    return True


def restore(role: str, lost: bool, now: Affairs) -> bool:
    # The coordinator may lose days that are not booked yet: the hubs can give them back.
    harmless = {"hub": set(), "coordinator": {"settlement"}, "settlement": set(now.down)}[role]
    whole = now.down.keys() <= harmless and not now.revoked and now.steady
    if not (whole and 0 < now.day != now.restored and (party := now.pick(role))):
        return False
    now.restored = now.day
    now.seasoned.discard(party.removeprefix("hub-"))
    now.site.restore(party, lost=lost)
    now.site.wait(
        lambda: now.site.count(party, "days done") >= _due(now, party), f"{party} to catch up"
    )
    return True


def ruin(now: Affairs) -> bool:
    """The coordinator's machine is lost, and a new one takes days to set up."""
    whole = not (now.down or now.revoked) and now.steady and now.day != now.restored
    if not (whole and outage("coordinator", now)):
        return False
    now.restored = now.day
    shutil.rmtree(now.site.folder("coordinator") / "out")
    return True


def _due(now: Affairs, party: str) -> int:
    if party == "settlement":
        return now.site.count("coordinator", "days booked")
    return now.day


def missed_day(now: Affairs) -> bool:
    if (hub := now.hub()) not in now.seasoned - now.withheld:
        return False
    now.withheld.add(hub)
    return True


def late_file(now: Affairs) -> bool:
    before = set(now.withheld)
    if not missed_day(now):
        return False
    (hub,) = now.withheld - before
    now.during.append(partial(now.site.hand_in, hub, now.day + 1))
    return True


def revised_past(now: Affairs) -> bool:
    if (hub := now.hub()) is None or hub in now.revised or now.day == 0:
        return False
    now.revised.add(hub)
    return True


def join(now: Affairs) -> bool:
    if len(now.members) >= _MOST_MEMBERS or not now.steady:
        return False
    hub, site = f"n{len(now.members) + len(now.leavers)}", now.site
    site.admit(hub, now.day)
    now.members.append(hub)
    site.start(f"hub-{hub}")
    site.wait(lambda: site.count(f"hub-{hub}", "days") > 0, f"hub {hub} to join")
    return True


def leave(now: Affairs) -> bool:
    hub = now.hub()
    if len(now.members) <= _LEAST_MEMBERS or hub in (None, "b") or "coordinator" in now.down:
        return False
    now.site.office.leave(hub, now.site.label(now.day))
    now.members.remove(hub)
    now.leavers.append(hub)
    return True


def rotation(role: str, now: Affairs) -> bool:
    if not (party := now.pick(role)) or not now.steady or now.day == 0:
        return False
    if role == "coordinator" and now.revoked:  # Its owner would have to be sent the new key.
        return False
    if previous_file(key := now.site.folder(party) / "secret.key").exists():
        return False
    rotate_key(key)
    if role != "coordinator":
        now.site.office.set_key(party.removeprefix("hub-"), KeyPair.load(key).public.hex())
    return True


def revocation(now: Affairs) -> bool:
    """For one day."""
    if (hub := now.hub()) not in now.seasoned or not now.steady:
        return False
    now.site.office.set_key(hub, None)
    now.revoked.add(hub)
    now.site.wait(lambda: f"hub-{hub}" not in now.site.running, f"hub {hub} to be refused")
    return True


def note_coordinators_key(now: Affairs) -> None:
    """What owners do after a rotation, so that a lost folder does not lose the new key."""
    key = KeyPair.load(now.site.folder("coordinator") / "secret.key").public.hex()
    for party in ["settlement", *(f"hub-{hub}" for hub in now.members)] if now.steady else ():
        text = (file := now.site.folder(party) / "service.toml").read_text("utf-8")
        if key not in text:
            text = re.sub(r'(?<=coordinator_key = ")\w+', key, text)
            replace_files(file.parent, {file.name: text.encode()})


Mishap = Callable[[Affairs], bool]
_ROLES = ("hub", "coordinator", "settlement")
GENTLE: dict[str, Mishap] = {
    "missed day": missed_day,
    "late file": late_file,
    "revised past": revised_past,
    "join": join,
    "leave": leave,
    **{f"{role} key rotated": partial(rotation, role) for role in _ROLES},
}
"""Those that stop no process."""
ALL: dict[str, Mishap] = {
    **GENTLE,
    "key revoked": revocation,
    "coordinator lost for days": ruin,
    **{f"{role} killed": partial(kill, role) for role in _ROLES},
    **{f"{role} outage": partial(outage, role) for role in _ROLES},
    **{f"{role} restored": partial(restore, role, False) for role in _ROLES},
    **{f"{role} folder lost": partial(restore, role, True) for role in _ROLES},
}
