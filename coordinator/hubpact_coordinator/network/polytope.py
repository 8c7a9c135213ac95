"""Weighted projection onto the image of a polytope, for many slots at once.

For each slot: minimise sum(weights * (image @ x - wanted)**2) over x with equal @ x = 0 and
rows @ x <= caps. The method is a primal active set. It is written out here because the problems
are tiny, singular in x and nearly the same from round to round: starting from the last working
sets, all slots usually finish in one batched solve, and every iterate is feasible.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hubpact_core.arrays import Floats, Mask

_RANK = 1e-10
_ROUNDING = 1e-13


class Projector:
    """Keeps each slot's point and working set from one projection to the next."""

    def __init__(self, image: Floats, equal: Floats, rows: Floats, caps: Floats, slots: int):
        self._image, self._equal, self._rows, self._caps = image, equal, rows, caps
        self.point = np.zeros((slots, image.shape[1]))
        self.closed = np.zeros((slots, image.shape[1]), dtype=bool)
        """Columns held at zero. Call `restart` on a slot after changing them."""
        self._working = np.zeros((slots, len(caps)), dtype=bool)
        self._held = np.zeros((slots, len(image)), dtype=bool)
        self._face = lru_cache(maxsize=1024)(self._factor)

    def restart(self, slots: Mask) -> None:
        """Return these slots to the origin, which is always feasible."""
        self.point[slots] = 0.0
        self._working[slots] = False

    def project(self, wanted: Floats, weights: Floats) -> Floats:
        """Arrays are (slots, entries). Entries of infinite weight are met first, then held."""
        pinned = np.isinf(weights)
        idle = pinned & (wanted == 0)
        stray = np.abs(self.point @ self._image.T) > _ROUNDING * np.abs(self.point).max(initial=0)
        self.restart((idle & stray).any(axis=1))
        moved = pinned & ~idle
        if moved.any():
            self._descend(wanted, moved.astype(float), idle, np.asarray(moved.any(axis=1)))
        self._descend(
            wanted, np.where(pinned, 0.0, weights), pinned, np.asarray(~pinned.all(axis=1))
        )
        return np.where(idle, 0.0, self.point @ self._image.T)

    def _descend(self, wanted: Floats, weights: Floats, held: Mask, chosen: Mask) -> None:
        # A working set must stay independent of the rows that are held.
        self._working[chosen & (held != self._held).any(axis=1)] = False
        self._held[chosen] = held[chosen]
        slots = np.flatnonzero(chosen)
        patience = 4 * len(self._caps) + 10
        for iteration in range(5 * patience):
            if not len(slots):
                return
            slots = slots[self._step(slots, wanted[slots], weights[slots], iteration > patience)]

    def _step(self, slots: NDArray[np.intp], wanted: Floats, weights: Floats, bland: bool) -> Mask:
        """Move to the best point of each face, or to the row in the way. True where not done."""
        keys = np.hstack([self._working[slots], self.closed[slots], self._held[slots], weights > 0])
        faces = zip(*(self._face(key.tobytes()) for key in keys), strict=True)
        tangent, lift, dual = (np.array(part) for part in faces)
        point = self.point[slots]
        weights = weights / np.where(weights > 0, weights, np.inf).min(axis=1, keepdims=True)
        move, force = _newton(tangent, weights, point @ self._image.T - wanted)
        step = np.einsum("sij,sj->si", lift, move)

        size = np.maximum(np.abs(wanted).max(axis=1), np.abs(point).max(axis=1))[:, None]
        approach = step @ self._rows.T
        nearing = ~self._working[slots] & (approach > _ROUNDING * size)
        room = np.maximum(self._caps - point @ self._rows.T, 0.0)
        reach = np.divide(room, approach, out=np.full_like(room, np.inf), where=nearing)
        length = reach.min(axis=1)
        blocked = length < 1
        self.point[slots] = point + np.minimum(length, 1.0)[:, None] * step
        self._working[slots[blocked], reach.argmin(axis=1)[blocked]] = True

        multipliers = np.einsum("sij,sj->si", dual, force)
        noise = _ROUNDING * (np.einsum("sij,sj->si", np.abs(dual), np.abs(force)) + size)
        wrong = multipliers < -noise
        freed = ~blocked & wrong.any(axis=1)
        # Bland's rule, the first wrong row rather than the worst, ends cycling at a corner.
        leaving = wrong.argmax(axis=1) if bland else (multipliers * wrong).argmin(axis=1)
        self._working[slots[freed], leaving[freed]] = False
        return np.asarray(blocked | freed)

    def _factor(self, key: bytes) -> tuple[Floats, Floats, Floats]:
        """For one face: the projector onto its image, the way back to x, and its multipliers."""
        entries, columns = self._image.shape
        cuts = np.cumsum([len(self._caps), columns, entries])
        working, closed, held, counted = np.split(np.frombuffer(key, dtype=bool), cuts)
        tight = np.vstack(
            [self._rows[working], np.eye(columns)[closed], self._image[held], self._equal]
        )
        inverse = _pseudo_inverse(tight)
        image = self._image * counted[:, None]
        along = image - image @ inverse @ tight
        lift = _pseudo_inverse(along)
        dual = np.zeros((len(self._caps), entries))
        dual[working] = -(image @ inverse).T[: working.sum()]
        tangent = along @ lift
        for matrix in (tangent, lift, dual):
            # Rounding dust, times a heavy weight, would pass for a force.
            matrix[np.abs(matrix) < _ROUNDING] = 0.0
        return tangent, lift, dual


def _pseudo_inverse(matrix: Floats) -> Floats:
    """With an absolute cut-off: entries are of order one, or else all rounding dust."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > _RANK
    return np.asarray((right[kept].T / values[kept]) @ left[:, kept].T)


def _newton(tangent: Floats, weights: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The move within a face that minimises the weighted error, and the gradient left after it."""
    hessian = (tangent * weights[:, None, :]) @ tangent + np.eye(tangent.shape[1]) - tangent
    move, force = np.zeros_like(error), weights * error
    # Refinement wins back the digits that widely spread weights cost.
    for _ in range(3):
        change = -(tangent @ np.linalg.solve(hessian, tangent @ force[..., None]))[..., 0]
        move += change
        force += weights * change
    return move, force
