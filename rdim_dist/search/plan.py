"""What the loop knows of a problem: all but the objective, which only workers load."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import cast

from rdim_dist.arrays import FloatArray
from rdim_dist.config.problem import Problem
from rdim_dist.config.schema import EvaluationSection, RunConfig
from rdim_dist.evaluation.evaluator import Setup
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.problem.space import Space


@dataclass(frozen=True)
class Plan:
    config: RunConfig
    space: Space
    roles: Roles
    initial: FloatArray
    constraints: KnownConstraints | None
    seed: int
    swarm_size: int


def divide(problem: Problem) -> tuple[Plan, Setup]:
    """The loop's part and the workers' part of a problem whose swarm size is settled."""
    config, space = problem.config, problem.space
    seed, swarm_size = config.seed, config.algorithm.swarm_size
    assert seed is not None and swarm_size is not None
    options = cast(EvaluationSection, SimpleNamespace(**config.evaluation.model_dump()))
    return (
        Plan(
            config,
            space,
            problem.roles,
            problem.initial,
            problem.constraints,
            seed,
            swarm_size,
        ),
        Setup(problem.objective, problem.roles, seed, options),
    )
