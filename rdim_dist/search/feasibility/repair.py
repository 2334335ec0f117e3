"""A local search from a row that violates the known constraints to a nearby feasible one.

Newton steps follow the constraints' gradients. Moves of the discrete variables then fix violations
that come from rounding or have no gradient. The constraints see only values that variables can
take.
"""

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.problem.roles.known_constraints import KnownConstraints

_NEWTON_STEPS = 20
_ROUNDED_NEWTON_STEPS = 3
_SETBACKS = 6
"""The search gives up after this many discrete moves that bring it no closer."""
_MOVES = 200
_FACE_SIZES = (1, 2, 3, 4, 6, 10)
_DIFFERENCE = 1e-7
_JUMP = 1e-3 / _DIFFERENCE
_INSIDE = 1e-10
"""How far inside an inequality's boundary to aim, in the box, so that rounding stays feasible."""
_SOFTNESS = 1e-5
_UNDEFINED = 1e12


class Repair:
    def __init__(self, constraints: KnownConstraints) -> None:
        self._constraints = constraints
        self._space = space = constraints.space
        variables = space.variables
        self._low = np.array([variable.low for variable in variables], dtype=np.float64)
        self._high = np.array([variable.high for variable in variables], dtype=np.float64)
        self._log = np.array([variable.log for variable in variables])
        self._radius = self._high / 2 - self._low / 2
        self._radius[self._log] = (np.log(self._high[self._log]) - np.log(self._low[self._log])) / 2
        self._step = np.array([(v.step or 1.0) * v.is_discrete for v in variables])
        self._unordered = np.array([v.kind == "choice" and not v.ordered for v in variables])
        self._discrete = (self._step > 0) & (self._low < self._high)
        self._used = np.isin(np.arange(len(variables)), constraints.places) & (self._radius > 0)
        self._batch = 256 if constraints.is_vectorized else 64

    def __call__(self, target: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, bool]:
        """Return a row near `target`, a point of the box, and whether that row is feasible.

        If no feasible row is found, the least infeasible one is returned.
        """
        row = self._space.decode_all(target[None])[0]
        discrete, continuous = self._used & self._discrete, self._used & ~self._discrete
        if (discrete & ~self._unordered).any():
            row = self._newton(row, self._used & ~self._unordered, _ROUNDED_NEWTON_STEPS)
        best, least, setbacks = row, np.inf, 0
        for _ in range(_MOVES):
            row = self._newton(row, continuous, _NEWTON_STEPS)
            if self._constraints.jumps.any() and continuous.any():
                row = self._with_fewer_in_use(row, continuous, target)
            shortfall = self.shortfalls(row[None])[0]
            setbacks += shortfall >= least
            if shortfall < least:
                best, least = row, shortfall
            if least == 0 or setbacks == _SETBACKS or not discrete.any():
                break
            row = self._best_move(row, discrete, least, target, rng)
        return best, least == 0

    def on_faces(self, target: FloatArray, like: FloatArray | None = None) -> FloatArray:
        """Return rows in which few continuous variables are away from 0, whether feasible or not.

        This serves limits on how many are in use that cannot be seen through, as in SciPy's
        constraints. In use are those largest in `target`, or else those of the row `like` with at
        most one exchanged. There are none if `like` has most variables in use.
        """
        row, rest = self._space.decode_all(target[None])[0], np.clip(0.0, self._low, self._high)
        movable = self._used & ~self._discrete
        places = np.flatnonzero(movable)
        places = places[
            (-np.abs(row - rest)[places] / (self._high / 2 - self._low / 2)[places]).argsort()
        ]
        faces = [places[:size] for size in _FACE_SIZES if size < len(places)]
        if like is not None:
            own = places[like[places] != rest[places]]
            if 2 * len(own) > len(places):
                return np.empty((0, len(row)))
            exchanged = (np.append(np.delete(own, i), places[:1]) for i in range(len(own))[-3:])
            faces = [places[: len(own)], *exchanged, own]
        rows = []
        for face in faces:
            is_free = np.isin(np.arange(len(row)), face)
            rows.append(
                self._newton(np.where(movable & ~is_free, rest, row), is_free, _NEWTON_STEPS)
            )
        return np.reshape(rows, (-1, len(row)))

    def shortfalls(self, rows: FloatArray) -> FloatArray:
        """Return each row's total violation, scaled to be free of units. Only feasible is 0."""
        margins = self._constraints.margins(rows)
        with np.errstate(over="ignore"):
            scaled = np.clip(margins / self._constraints.sizes, 1e-300, _UNDEFINED)
        return np.asarray(np.where(margins > 0, scaled, 0.0).sum(axis=1))

    def distances(self, points: FloatArray, active: BoolArray, target: FloatArray) -> FloatArray:
        """Return squared distances in the box, over active variables. Labels are 1 apart."""
        box = self._space.box
        offsets = np.abs(points - target)
        if box.unordered.any():
            offsets[:, box.unordered] = offsets[:, box.unordered] > 1 / box.cells[box.unordered]
        return np.asarray(np.einsum("ij,ij->i", offsets * active, offsets))

    def neighbours(
        self, row: FloatArray, target: FloatArray, rng: np.random.Generator
    ) -> FloatArray:
        """Sample feasible rows a few discrete steps from `row`, the nearest to `target` first."""
        if not self._discrete.any():
            return np.empty((0, len(row)))
        rows = self._random_moves(row, self._discrete, rng)
        rows = rows[self.shortfalls(rows) == 0]
        return np.asarray(rows[self.distances_of(rows, target).argsort(kind="stable")])

    def _with_fewer_in_use(
        self, row: FloatArray, movable: BoolArray, target: FloatArray
    ) -> FloatArray:
        """Meet a limit such as "at most 3 above 0", which holds only on faces of the box.

        The variables nearest to their threshold, or to a bound, are set to it until the count is
        right. The others then meet the remaining constraints.
        """
        constraints, places = self._constraints, np.flatnonzero(movable)
        if not (constraints.margins(row[None])[0, constraints.jumps] > 0).any():
            return row
        found = [row]
        for rest in (constraints.thresholds.clip(self._low, self._high), self._low, self._high):
            spans = self._high[places] / 2 - self._low[places] / 2
            ranks = np.full(len(row), len(row))
            ranks[places[(np.abs(row - rest)[places] / spans).argsort()]] = range(len(places))
            is_set = ranks <= np.arange(len(places))[:, None]
            rows = np.where(is_set, rest, row)
            fewest = constraints.margins(rows)[:, constraints.jumps].clip(0).sum(axis=1).argmin()
            found.append(self._newton(rows[fewest], movable & ~is_set[fewest], _NEWTON_STEPS))
        rows = np.array(found)
        return np.array(
            rows[np.lexsort((self.distances_of(rows, target), self.shortfalls(rows)))[0]]
        )

    def distances_of(self, rows: FloatArray, target: FloatArray) -> FloatArray:
        space = self._space
        return self.distances(space.encode_all(rows), space.active(rows)[:, space.free], target)

    def _best_move(
        self,
        row: FloatArray,
        movable: BoolArray,
        to_beat: float,
        target: FloatArray,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Take the best single step if it helps enough, or else also try longer random moves."""
        steps = np.diag(self._step)[movable & ~self._unordered]
        rows = self._space.rounded(row + np.vstack([np.zeros_like(row), steps, -steps]))
        shortfalls = self.shortfalls(rows)
        if shortfalls.min() > 0.75 * to_beat:
            others = self._random_moves(row, movable, rng)
            rows = np.vstack([rows, others])
            shortfalls = np.append(shortfalls, self.shortfalls(others))
        shortfalls[(rows == row).all(axis=1)] = np.inf
        rows = rows[shortfalls <= shortfalls.min() * (1 + 1e-9)]
        return np.array(rows[self.distances_of(rows, target).argmin()])

    def _random_moves(
        self, row: FloatArray, movable: BoolArray, rng: np.random.Generator
    ) -> FloatArray:
        """Sample rows in which up to four variables have moved, most by a step or two."""
        places = rng.choice(np.flatnonzero(movable), (self._batch, 4))
        spans = (self._high - self._low)[places] / self._step[places]
        lengths = np.rint(spans ** (rng.random(places.shape) ** 4))
        values = row[places] + rng.choice([-1, 1], places.shape) * lengths * self._step[places]
        labels = np.floor(rng.random(places.shape) * (spans + 1))
        values = np.where(self._unordered[places], labels, values)
        moves, slots = np.nonzero(rng.random(places.shape) < [1.0, 0.7, 0.3, 0.2])
        rows = np.tile(row, (self._batch, 1))
        rows[moves, places[moves, slots]] = values[moves, slots]
        return self._space.rounded(rows)

    def _newton(self, row: FloatArray, movable: BoolArray, steps: int) -> FloatArray:
        """Repeat the shortest step that meets the linearised constraints."""
        places = np.flatnonzero(movable)
        for _ in range(steps if len(places) else 0):
            margins, gaps = (table[0] for table in self._constraints.measure(row[None]))
            if not ((margins > 0) & np.isfinite(gaps)).any():
                break
            # The change of each variable that corresponds to a distance of 1 in the box, locally.
            units = (self._radius * np.where(self._log, row, 1.0))[places]
            slopes = self._slopes(row, gaps, places, units)
            # Dividing by the largest slope first keeps the length from overflowing.
            largest = np.abs(slopes).max(axis=1)
            parts = np.flatnonzero(largest > 0)
            if not (margins[parts] > 0).any():
                break
            slopes = slopes[parts] / largest[parts, None]
            lengths = np.linalg.norm(slopes, axis=1)
            is_equation = (self._constraints.equations | ((margins > 0) & (gaps < 0)))[parts]
            normals, distances = slopes / lengths[:, None], gaps[parts] / largest[parts] / lengths
            step = _shortest_step(
                np.vstack([normals, -normals[is_equation]]),
                np.append(distances + _INSIDE * ~is_equation, -distances[is_equation]),
                (self._low - row)[places] / units,
                (self._high - row)[places] / units,
            )
            moved = row.copy()
            moved[places] += step * units
            # No tolerance is relative to 0, so `x == 0` and `x * y == 0` need an exact 0.
            moved[(np.abs(moved) < _DIFFERENCE * np.abs(row)) & ~self._log] = 0.0
            row, before = self._space.rounded(moved[None])[0], row
            if (np.abs(row - before)[places] <= 1e-15 * np.abs(row[places])).all():
                break
        return row

    def _slopes(
        self, row: FloatArray, gaps: FloatArray, places: np.ndarray, units: FloatArray
    ) -> FloatArray:
        """Take finite differences towards the middle of the range, of at least a discrete step."""
        sizes = np.maximum(_DIFFERENCE * units, self._step[places])
        sizes = np.maximum(sizes, 1e-13 * np.abs(row[places]))
        is_high = (row > self._low / 2 + self._high / 2)[places]
        rows, diagonal = np.tile(row, (len(places), 1)), (np.arange(len(places)), places)
        rows[diagonal] += np.where(is_high, -sizes, sizes)
        rows = self._space.rounded(rows)
        shifted = self._constraints.measure(rows)[1]
        with np.errstate(all="ignore"):
            slopes = (shifted - gaps).T / ((rows[diagonal] - row[places]) / units)
        # A jump between two close values of a continuous variable is no slope.
        is_steep = np.abs(slopes) > _JUMP * self._constraints.sizes[:, None]
        is_jump = is_steep & self._constraints.jumps[:, None] & ~self._discrete[places]
        return np.where(np.isfinite(slopes) & ~is_jump, slopes, 0.0)


def _shortest_step(
    normals: FloatArray, distances: FloatArray, lower: FloatArray, upper: FloatArray
) -> FloatArray:
    """Find the shortest s from `lower` to `upper` with distances + normals @ s ≤ 0.

    This is least-distance programming, whose dual is non-negative least squares. A penalised slack
    for each constraint gives a compromise where the constraints contradict each other.
    """
    from scipy.optimize import nnls

    count, dim = normals.shape
    size = distances.max()
    if not 0 < size < np.inf:
        return np.zeros(dim)
    limits = np.concatenate([distances, lower, -upper]) / size
    matrix = np.zeros((dim + count + 1, count + 2 * dim))
    matrix[:dim] = np.hstack([-normals.T, np.eye(dim), -np.eye(dim)])
    matrix[dim:-1, :count] = _SOFTNESS * np.eye(count)
    matrix[-1] = limits
    # Drop constraints too far away to bind, which would only cost precision.
    matrix = matrix[:, limits > -1e6]
    wanted = np.append(np.zeros(dim + count), 1.0)
    try:
        residual = matrix @ nnls(matrix, wanted)[0] - wanted
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros(dim)
    return np.asarray(-size * residual[:dim] / residual[-1]) if residual[-1] < 0 else np.zeros(dim)
