"""rdim-plus: a search guided by models while they can pay, then a population without them."""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Algorithm, Options, Told, batch_for
from rdim_dist.algorithms.plus.value.guided import Guided
from rdim_dist.algorithms.plus.value.population import Population
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

GUIDED_PER_DIM = 1000
FEWEST_GUIDED = 800
LARGEST_GUIDED_DIM = 500


def guided_evaluations(dim: int, budget: int | None) -> int:
    """How long the models guide. A larger budget means cheaper evaluations, which repay less."""
    if dim > LARGEST_GUIDED_DIM:
        return 0
    most = GUIDED_PER_DIM * dim
    if budget is None or budget <= most:
        return most
    return max(FEWEST_GUIDED, round(most * (most / budget) ** 2))


class RdimPlus(Algorithm[Options]):
    version = 2
    has_async_form = True
    outgrows_swarm = True

    def __init__(
        self, box: Box, swarm_size: int, options: Options, budget: int | None, seed: int
    ) -> None:
        super().__init__(box, swarm_size, options, budget, seed)
        self._guided = Guided(box, swarm_size, self.rng)
        self._population: Population | None = None
        self._best_point = np.zeros(box.dim)
        self._best_score = ranking.WORST

    @classmethod
    def default_swarm_size(cls, dim: int, workers: int) -> int:
        return batch_for(workers)

    def sub_swarms(self) -> int:
        return 1 if self._population else max(1, len(self._guided.searches))

    def _propose(self, limit: int | None) -> FloatArray:
        count = self.swarm_size if limit is None else limit
        population = self._population
        if population is None:
            if self.asked < guided_evaluations(self.box.dim, self.budget):
                return self._guided.propose(self.asked, count)
            population = self._new_population()
        elif self.asked >= population.first_id + population.span:
            population = self._new_population()
        return population.propose(count)

    def _new_population(self) -> Population:
        """One for the rest of the budget or, with no end in sight, for as long as all before."""
        left = (self.budget or 0) - self.asked
        span = left if left > 0 else max(self.asked, 100 * self.box.dim)
        self._population = Population(self.box, self.swarm_size, span, self.asked, self.rng)
        self._population.adopt(self._best_point, self._best_score)
        return self._population

    def _note_best(self, told: Told) -> bool:
        """Whether it holds a new best point."""
        best = ranking.best_index(told.scores)
        if is_new := bool(ranking.better(told.scores[best], self._best_score)):
            self._best_point, self._best_score = told.points[best].copy(), told.scores[best]
        return is_new

    def _observe(self, told: Told) -> None:
        has_new_best = self._note_best(told)
        if self._population is None:
            self._guided.observe(told)
        elif has_new_best:
            self._population.adopt(self._best_point, self._best_score)

    def _learn(self, told: Told) -> None:
        if not len(told.ids):
            return
        self._note_best(told)
        if self._population is None:
            self._guided.learn(told)
            return
        if told.ids.min() < self._population.first_id:
            own = told.ids >= self._population.first_id
            told = told.take(own)
        self._population.learn(told)
