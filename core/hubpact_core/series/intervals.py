"""From stamps on the wall clock to the stretch of real time that each row covers."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from hubpact_core.series.dates import DAY
from hubpact_core.series.numbers import Floats
from hubpact_core.series.stamps import Stamps, usual_step, wall_time

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_RUN = 6
"""This many equal distances in a row are a change of step, and not missing rows."""


@dataclass(frozen=True)
class Intervals:
    """Stretches of time in order, in seconds since 1970 (UTC, if the zone is known)."""

    start: Floats
    end: Floats
    rows: Indices
    offset: Floats
    """What the file's clock is ahead of UTC."""
    repeats: list[tuple[float, int, int]]
    """Each instant that a second row also claims, with both rows."""
    impossible: list[tuple[float, int]]
    """Each row stamped in an hour that the clocks skip, with the instant of that hour."""
    copies: bool = False
    """Whether rows were left out for repeating another in full."""


def _offset(zone: tzinfo, wall: float, fold: int = 0) -> float:
    shift = wall_time(wall).replace(tzinfo=zone, fold=fold).utcoffset()
    return shift.total_seconds() if shift else 0.0


def _offsets(wall: Floats, written: Floats, zone: tzinfo | None) -> tuple[Floats, Mask]:
    """Each stamp's offset from UTC, and whether the clocks skip it.

    Of two equal stamps in the hour that comes twice, the first is in summer time.
    """
    skipped = np.zeros(len(wall), dtype=bool)
    if zone is None or not np.isnan(written).any():
        return np.nan_to_num(written), skipped
    days, day_of = np.unique(wall // DAY * DAY, return_inverse=True)
    before = np.array([_offset(zone, day - 7200) for day in days])[day_of]
    after = np.array([_offset(zone, day + DAY + 7200) for day in days])[day_of]
    seen = set()
    for row in np.flatnonzero((before != after) & np.isnan(written)):
        first, second = _offset(zone, wall[row]), _offset(zone, wall[row], fold=1)
        skipped[row] = first < second
        before[row] = second if wall[row] in seen and first > second else first
        seen.add(wall[row])
    return np.where(np.isnan(written), before, written), skipped


def shown_twice(stamps: Stamps, zone: tzinfo | None) -> Indices:
    """The stamps that are there once, for a time that comes twice as the clocks go back."""
    _, once, counts = np.unique(stamps.wall, return_index=True, return_counts=True)
    rows = np.tile(once[counts == 1], 2)
    first, second = _offsets(stamps.wall[rows], stamps.offset[rows], zone)[0].reshape(2, -1)
    return np.asarray(once[counts == 1][first != second])


def _lengths(times: Floats, step: float) -> Floats:
    """How long each row lasts: the usual step, or up to the next row where that is regular."""
    distances = np.diff(times)
    if not distances.size:
        return np.array([step])
    run = np.cumsum(np.diff(distances, prepend=distances[0]) != 0)
    regular = np.bincount(run)[run] >= _RUN
    if step >= DAY - 3600:  # days and months differ in length
        regular |= distances <= step * 1.11
    lengths = np.where(regular, distances, np.minimum(distances, step))
    return np.append(lengths, lengths[-1] if regular[-1] and step < DAY - 3600 else step)


def _stated_lengths(times: Floats, stated: Floats, step: float) -> Floats:
    """Lengths from the ends in the file, which a change of the clocks may have bent."""
    lengths = np.where(stated > 0, stated, step)
    lengths = np.where(lengths % 60 == 59, lengths + 1, lengths)  # 00:00:00 to 00:14:59
    lengths = np.where(lengths % 300 == 240, lengths + 60, lengths)  # 00:00 to 00:14
    distances = np.append(np.diff(times), np.inf)
    long_day = (lengths >= DAY) & (distances == lengths + 3600)
    return np.where(long_day, distances, np.minimum(lengths, distances))


def _irregularities(times: Floats, skipped: Mask, step: float) -> int:
    return int(skipped.sum() + (np.diff(np.sort(times)) != step).sum())


def place(stamps: Stamps, zone: tzinfo | None, *, at_end: bool, step: float) -> Intervals:
    """The interval of each row. `step` serves where a lone row cannot show its length."""
    step = usual_step(stamps.wall + stamps.elapsed) or step
    offset, skipped = _offsets(stamps.wall, stamps.offset, zone)
    if at_end:
        # Some meters write an end as the start plus a step, whatever the clocks did meanwhile.
        other = _offsets(stamps.wall - step, stamps.offset, zone)
        offset, skipped = min(
            ((offset, skipped), other),
            key=lambda found: _irregularities(stamps.wall - found[0], found[1], step),
        )
    instants = stamps.wall + stamps.elapsed - offset
    real = np.flatnonzero(~skipped)
    times, first, same = np.unique(instants[real], return_index=True, return_inverse=True)
    rows = real[first]
    repeats = [
        (instants[real[at]] - step * at_end, int(rows[same[at]]), int(real[at]))
        for at in np.flatnonzero(rows[same] != real)
    ]
    impossible = [(instants[row], int(row)) for row in np.flatnonzero(skipped)]
    if not times.size:
        return Intervals(times, times, rows, times, repeats, impossible)
    if not np.isnan(stamps.length).all():
        start, end = times, times + _stated_lengths(times, stamps.length[rows], step)
    elif at_end:
        start, end = times - _lengths(-times[::-1], step)[::-1], times
    else:
        start, end = times, times + _lengths(times, step)
        if step >= DAY - 3600:
            end[-1] = _next_on_calendar(stamps.wall[rows[-1]], step, zone, offset[rows[-1]])
    return Intervals(start, end, rows, offset[rows], repeats, impossible)


def _next_on_calendar(wall: float, step: float, zone: tzinfo | None, offset: float) -> float:
    """When a day, week or month that begins at `wall` ends."""
    last = wall + round(step / DAY) * DAY
    if 28 * DAY <= step <= 31 * DAY and wall_time(wall).day == 1:
        last = wall + (32 - wall_time(wall + 31 * DAY).day) * DAY
    return last - offset - (_offset(zone, last) - _offset(zone, wall) if zone else 0)
