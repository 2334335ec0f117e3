"""rdim-plus for a misfit: Gauss-Newton descents share the run with the general search."""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Algorithm, Options, Told
from rdim_dist.algorithms.plus.fit.multistart import Multistart
from rdim_dist.algorithms.plus.fit.samples import Sample, capacity
from rdim_dist.algorithms.plus.value.algorithm import RdimPlus
from rdim_dist.arrays import FloatArray
from rdim_dist.models.algebra import repeatable_algebra
from rdim_dist.models.taylor import LARGEST_DIM
from rdim_dist.problem.space import Box

RESTART_SHARE, ROUGH_SHARE = 0.8, 0.3
"""Of the points that the leading descent does not claim, the share that goes to descents: where
they find minima, and where they do not."""
HALVING_DESCENTS = 15
"""So many fruitless descents halve that share."""


class FitSearch(Algorithm[Options]):
    has_async_form = True
    outgrows_swarm = True
    version = 2

    def __init__(
        self, box: Box, swarm_size: int, options: Options, budget: int | None, seed: int
    ) -> None:
        super().__init__(box, swarm_size, options, budget, seed)
        self._general = RdimPlus(box, swarm_size, options, budget, int(self.rng.integers(2**63)))
        self._general_ids: dict[int, int] = {}
        """For each of its pending points, the id that the general search knows it by."""
        self._multistart = Multistart(box, swarm_size, self.rng)
        self._credit = 0.0
        """The fraction of a point that the descents are owed."""

    @classmethod
    def default_swarm_size(cls, dim: int, workers: int) -> int:
        return RdimPlus.default_swarm_size(dim, workers)

    def sub_swarms(self) -> int:
        general = self._general.sub_swarms() if self._general_ids else 0
        return max(1, len(self._multistart.descents) + general)

    def _for_descents(self, count: int) -> int:
        """How many of the next points go to the descents."""
        multistart, dim = self._multistart, self.box.dim
        if dim > LARGEST_DIM or self.box.unordered.all():
            return 0
        if self.told == 0 and multistart.best is None:
            return count
        claimed = min(count, multistart.claim())
        share = ROUGH_SHARE if multistart.is_rough else RESTART_SHARE
        share /= 1 + multistart.fruitless / HALVING_DESCENTS
        shared, self._credit = divmod(self._credit + share * (count - claimed), 1)
        return claimed + int(shared)

    def _propose(self, limit: int | None) -> FloatArray:
        count = self.swarm_size if limit is None else limit
        own = self._for_descents(count)
        with repeatable_algebra():
            points = self._multistart.propose(self.asked, own) if own else []
        if len(points) < count:
            general = self._general
            if self.budget is not None:
                general.budget = max(1, self.budget - (self.asked - general.asked))
            first = general.asked
            for id_, point in enumerate(general.ask(count - len(points)), first):
                self._general_ids[self.asked + len(points)] = id_
                points.append(point)
        return np.reshape(points, (-1, self.box.dim))

    def _learn(self, told: Told) -> None:
        ids = np.array([self._general_ids.pop(id_, -1) for id_ in told.ids.tolist()], dtype=int)
        sums = told._replace(ids=ids, residuals=None)
        self._general.observe(sums.take(ids < 0))
        if (ids >= 0).any():
            self._general.tell(sums.take(ids >= 0))
        samples = self._remember(told)
        for id_, is_own, sample in zip(told.ids.tolist(), ids < 0, samples, strict=True):
            if is_own:
                self._multistart.learn(id_, sample)
            elif sample:
                self._multistart.observe(sample)

    def _observe(self, told: Told) -> None:
        self._general.observe(told._replace(residuals=None))
        if told.residuals is None:
            return
        room = capacity(self.box.dim, told.residuals.shape[1])
        for sample in self._remember(told.take(ranking.best_indices(told.scores, room)[::-1])):
            if sample:
                self._multistart.observe(sample)

    def _remember(self, told: Told) -> list[Sample | None]:
        told = told._replace(points=self.box.snap(told.points))
        return self._multistart.remember(told)
