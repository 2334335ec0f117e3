"""Finds feasible rows near a point, calling only the known constraints and not the objective."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.search.feasibility.repair import Repair

_MAX_LISTED = 50_000
"""Discrete variables with at most this many combinations are enumerated."""
_MAX_LISTED_ENTRIES = 2_000_000
_SAMPLES = 1000
_STARTS = 30


class Closest(NamedTuple):
    """The least infeasible point found, when no point meets the constraints."""

    row: FloatArray
    broken: list[str]
    violation: float


class _Listing(NamedTuple):
    rows: FloatArray
    points: FloatArray
    counted: BoolArray
    """The coordinates that count in a distance: those that are constrained and active."""


class Projection:
    def __init__(self, constraints: KnownConstraints, initial: FloatArray) -> None:
        self._constraints = constraints
        self._space = constraints.space
        self._initial = initial
        self._repair = Repair(constraints)

    def conflict(self) -> Closest | None:
        """The least infeasible point, or None if a feasible one is found."""
        row, constraints = self._space.canonical(self._anchor[None])[0], self._constraints
        broken = constraints.broken(row)
        return Closest(row, broken, constraints.violation(row)) if broken else None

    def near(self, point: FloatArray, rng: np.random.Generator, tries: int) -> Iterator[FloatArray]:
        """Yield feasible rows, roughly nearest first and with repeats, or nothing if none exist.

        In a small discrete space, every feasible row is yielded.
        """
        space = self._space
        if self._listing is not None and set(self._constraints.places) >= set(space.free):
            distances = self._distances(self._listing, point, rng)
            if len(distances):
                yield self._listing.rows[distances.argmin()]
                yield from (self._listing.rows[index] for index in distances.argsort())
            return
        cells = np.where(space.box.cells > 0, 2.0 / np.maximum(space.box.cells, 1), 0.0)
        start = point
        for progress in np.linspace(0.0, 1.0, tries):
            if (row := self._nearest(start, rng)) is None:
                return
            yield space.canonical(row[None])[0]
            yield from space.canonical(self._repair.neighbours(row, point, rng))
            # The spread grows from 1e-4, or one cell, to the whole box.
            spread = np.maximum(cells, 1e-4) ** (1.0 - progress)
            start = np.clip(point + spread * rng.standard_normal(len(point)), -1.0, 1.0)

    def _nearest(self, point: FloatArray, rng: np.random.Generator) -> FloatArray | None:
        if (listing := self._listing) is not None:
            if not len(listing.rows):
                return None
            row, places = self._space.decode_all(point[None])[0], self._constraints.places
            row[places] = listing.rows[self._distances(listing, point, rng).argmin(), places]
            return np.array(row)
        row, is_feasible = self._repair(point, rng)
        if is_feasible:
            return row
        if (inner := self._retreat(point)) is None:
            return None
        rows = self._repair.on_faces(point, like=self._anchor)
        if len(rows) and len(rows := rows[self._repair.shortfalls(rows) == 0]):
            return np.array(rows[self._repair.distances_of(rows, point).argmin()])
        return inner

    def _distances(
        self, listing: _Listing, point: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        distances = self._repair.distances(listing.points, listing.counted, point)
        # Ties must not always go to the first label.
        return distances + 1e-12 * rng.random(len(distances))

    def _retreat(self, point: FloatArray) -> FloatArray | None:
        """Search the line towards a known feasible row, for constraints with no useful slope."""
        space, inner = self._space, self._anchor
        if not self._constraints.allows(inner):
            return None
        home = space.encode_all(inner[None])[0]
        is_used = np.isin(space.free, self._constraints.places)
        home = np.where(is_used, home, point)
        outer, fractions = point, np.linspace(0.0, 1.0, 9)[:, None]
        for _ in range(6):
            points = outer + fractions * (home - outer)
            rows = space.decode_all(points)
            feasible = np.flatnonzero(self._repair.shortfalls(rows) == 0)
            if not len(feasible):
                break
            first = feasible[0]
            inner, home, outer = rows[first], points[first], points[max(first - 1, 0)]
        return inner

    @cached_property
    def _combinations(self) -> FloatArray | None:
        limit = min(_MAX_LISTED, _MAX_LISTED_ENTRIES // len(self._space.names))
        return self._space.combinations(self._constraints.places, limit)

    @cached_property
    def _listing(self) -> _Listing | None:
        """Every feasible combination of the constrained variables, if there are few to try."""
        if (rows := self._combinations) is None:
            return None
        space, rows = self._space, rows[self._repair.shortfalls(rows) == 0]
        counted = space.active(rows)[:, space.free] & np.isin(space.free, self._constraints.places)
        return _Listing(rows, space.encode_all(rows), counted)

    @cached_property
    def _anchor(self) -> FloatArray:
        """A feasible row, or else the least infeasible one that a thorough search finds."""
        best, least = np.empty(0), np.inf
        for rows in self._ever_harder_tries():
            shortfalls = self._repair.shortfalls(rows)
            if shortfalls.min() < least:
                best, least = rows[shortfalls.argmin()], shortfalls.min()
            if least == 0:
                break
        return best

    def _ever_harder_tries(self) -> Iterator[FloatArray]:
        from scipy.optimize import differential_evolution

        space, dim, rng = self._space, self._space.box.dim, np.random.default_rng(0)
        if len(self._initial):
            yield self._initial
        if self._combinations is not None:
            yield self._combinations
            return
        points = rng.uniform(-1.0, 1.0, (_SAMPLES, dim))
        yield (rows := space.decode_all(points))
        for point in points[self._repair.shortfalls(rows).argsort()[:_STARTS]]:
            yield self._repair(point, rng)[0][None]
            yield from filter(len, [self._repair.on_faces(point)])
        found = differential_evolution(
            lambda columns: self._repair.shortfalls(space.decode_all(columns.T)),
            [(-1.0, 1.0)] * dim,
            popsize=max(1, min(15, 150 // dim)),
            maxiter=300,
            tol=1e-8,
            polish=False,
            seed=rng,
            vectorized=True,
            updating="deferred",
            callback=lambda intermediate_result: intermediate_result.fun == 0,
        )
        yield space.decode_all(found.x[None])
        yield self._repair(found.x, rng)[0][None]
