"""Plane geometry for a CHP unit's operating region."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from hubpact_core.arrays import Floats

Point = tuple[float, float]
Edge = tuple[Point, Point]


def edges(corners: Sequence[Point]) -> list[Edge]:
    """Each corner with the next, and the last with the first."""
    return list(zip(corners, [*corners[1:], corners[0]], strict=True))


def crossing(corners: Sequence[Point]) -> tuple[Edge, Edge] | None:
    """Two edges that cross, touch or double back, if the outline has any."""
    ring = _outline(corners)
    if len(ring) < 3:
        return None
    for one, other in combinations(edges(ring), 2):
        if one[1] == other[0] or other[1] == one[0]:
            meet = _doubles_back(one, other) or ring.count(other[0]) > 1
        else:
            meet = _straddles(one, other) and _straddles(other, one) and _boxes_meet(one, other)
        if meet:
            return one, other
    return None


def convex_pieces(corners: Sequence[Point]) -> list[list[Point]]:
    """A simple polygon as few convex ones: cut into triangles, then joined while convex."""
    ring = _outline(corners)
    if len(ring) < 3:
        return [ring]
    if sum(_turn((0, 0), *edge) for edge in edges(ring)) < 0:
        ring.reverse()
    pieces = []
    while not _convex(ring):
        ear = next(each for each in _bends(ring) if _is_ear(each, ring))
        pieces.append(list(ear))
        ring.remove(ear[1])
    pieces.append(ring)
    while join := next(filter(None, (_joined(*two) for two in permutations(pieces, 2))), None):
        pieces = [piece for piece in pieces if not set(piece) <= set(join)] + [join]
    return pieces


def clipped(corners: Sequence[Point], normal: Point, most: float) -> list[Point]:
    """The part of a convex polygon where normal . point <= most."""
    kept = []
    for start, end in edges(corners) if corners else ():
        before, after = (normal[0] * x + normal[1] * y - most for x, y in (start, end))
        if before <= 0:
            kept.append(start)
        if before * after < 0:
            part = before / (before - after)
            kept.append(
                (start[0] + part * (end[0] - start[0]), start[1] + part * (end[1] - start[1]))
            )
    return kept


def distance(corners: Sequence[Point], x: Floats, y: Floats) -> Floats:
    """How far each point lies outside the polygon; zero inside."""
    nearest, inside = np.full(len(x), np.inf), np.zeros(len(x), dtype=bool)
    for (x0, y0), (x1, y1) in edges(corners):
        dx, dy = x1 - x0, y1 - y0
        along = (((x - x0) * dx + (y - y0) * dy) / (dx**2 + dy**2 or 1.0)).clip(0, 1)
        nearest = np.minimum(nearest, np.hypot(x - x0 - along * dx, y - y0 - along * dy))
        if dy:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * dx / dy)
    return np.where(inside, 0.0, nearest)


def _outline(corners: Sequence[Point]) -> list[Point]:
    """Without repeated corners; and just the two ends, where all lie on one line."""
    ring = [start for start, end in edges(corners) if start != end]
    if not any(_turn(*bend) for bend in _bends(ring)):
        return sorted({min(corners), max(corners)})
    return ring


def _bends(ring: list[Point]) -> list[tuple[Point, Point, Point]]:
    return [(ring[at - 2], ring[at - 1], ring[at]) for at in range(len(ring))]


def _turn(a: Point, b: Point, c: Point) -> float:
    """Positive where a, b, c turn left; zero on one line, but for rounding."""
    left, right = (b[0] - a[0]) * (c[1] - a[1]), (b[1] - a[1]) * (c[0] - a[0])
    return 0.0 if abs(left - right) <= 1e-12 * (abs(left) + abs(right)) else left - right


def _convex(ring: list[Point]) -> bool:
    return all(_turn(*bend) >= 0 for bend in _bends(ring))


def _is_ear(bend: tuple[Point, Point, Point], ring: list[Point]) -> bool:
    others = (point for point in ring if point not in bend)
    covered = (all(_turn(*edge, point) >= 0 for edge in edges(bend)) for point in others)
    return _turn(*bend) > 0 and not any(covered)


def _joined(one: list[Point], other: list[Point]) -> list[Point] | None:
    """The union of two pieces, where they share an edge and it is convex."""
    for start, end in edges(one):
        if (end, start) in edges(other):
            first, second = one.index(end), other.index(start)
            union = (one[first:] + one[:first])[:-1] + (other[second:] + other[:second])[:-1]
            return union if _convex(union) else None
    return None


def _straddles(edge: Edge, other: Edge) -> bool:
    return _turn(*edge, other[0]) * _turn(*edge, other[1]) <= 0


def _boxes_meet(one: Edge, other: Edge) -> bool:
    ends = np.sort([one, other], axis=1)
    return bool(np.all(ends[:, 0].max(axis=0) <= ends[:, 1].min(axis=0)))


def _doubles_back(one: Edge, other: Edge) -> bool:
    parallel = not _turn(*one, other[0]) and not _turn(*one, other[1])
    return parallel and bool(np.subtract(*one) @ np.subtract(*other) < 0)
