"""All that the report needs of a run."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.api.what_if import open_run
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.config.objective import TOLD_BY_USER
from rdim_dist.driver.sequel import new_run_command
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.space import Space
from rdim_dist.report import trade_off
from rdim_dist.report.collecting import collect
from rdim_dist.report.constraints import Constraint
from rdim_dist.report.failures import Failures
from rdim_dist.report.points import Outcomes, Points
from rdim_dist.report.timeline import RunningTime, Timeline
from rdim_dist.results import spread
from rdim_dist.results.by_case import deciding_cases
from rdim_dist.results.estimate import Estimate
from rdim_dist.results.front import Front
from rdim_dist.results.result import stored_result
from rdim_dist.results.spread import Band, Spread
from rdim_dist.results.tally import Best, Tally
from rdim_dist.store.reader import RunReader, Span
from rdim_dist.store.records import Answer, Round

if TYPE_CHECKING:
    from rdim_dist.report.importance import Importance

MAX_EXPLAINED_CONSTRAINTS = 8
MAX_SWEPT_OUTPUTS = 6
MAX_BANDS = 8


@dataclass(frozen=True)
class RunData(Outcomes):
    """Arrays have an entry for each of the run's own evaluations, in order of id. Times are seconds
    of running time. Imported rows count for the best point, the sample and the constraints.
    Dropped rows are left out."""

    folder: Path
    config: dict[str, Any]
    space: Space
    result: dict[str, Any]
    objective_figures: dict[str, float]
    """Such as a network's test loss."""
    best: Best | None
    roles: Roles
    constraints: list[Constraint]
    output_names: list[str]
    """Of the outputs that are no series, with those that have a role first."""
    warnings: list[str]
    front: Front | None
    """With several goals and a feasible point. `best` is then its balanced point."""
    estimate: Estimate | None
    """In a noisy run that has made its last repeats. `best` is then their mean."""
    ids: IntArray
    goals: FloatArray
    """A column for each."""
    imported_goals: FloatArray
    """Of the feasible imported rows."""
    violations: FloatArray
    """Infinite where the evaluation has no value."""
    pruned: BoolArray
    steps: IntArray
    is_repeat: BoolArray
    started: FloatArray
    finished: FloatArray
    timeline: Timeline
    spans: list[Span]
    """In running time, without the pauses before resumes."""
    sample: Points
    failures: Failures
    group_size: int
    spreads: FloatArray
    """Of each whole group of consecutive points; 1 for uniform random ones."""
    sub_swarms: IntArray
    """When the point was proposed."""
    imported: int
    best_imported: ranking.Score
    pending: int
    deciding: dict[str, str]
    """By a goal's text or a constraint's name: the case that gives it its value."""
    changes: list[Answer]
    """The requests that were applied."""
    rebuilds: list[Round]
    new_run_command: Callable[[Mapping[str, Any]], str]
    """From settings as for `--set`."""
    what_if: list[str]
    """The keys that differ from the stored run's."""
    has_goal: bool
    spread: Spread | None
    """Of a sweep or of given points."""
    bands: dict[str, Band]
    """Of draws from a fit's uncertainty."""

    @property
    def origin(self) -> dict[str, Any]:
        return spread.origin_of(self.config)

    @property
    def is_drawn(self) -> bool:
        return spread.is_drawn(self.config)

    @property
    def ranks_points(self) -> bool:
        """Whether a best point means anything."""
        return self.has_goal and not self.is_drawn

    @property
    def is_ask_and_tell(self) -> bool:
        return bool(self.config["objective"].get("python") == TOLD_BY_USER)

    @property
    def best_name(self) -> str:
        return "balanced" if self.front else "best"

    @property
    def is_timed(self) -> bool:
        return bool(self.count and self.seconds and len(self.timeline.started))

    @property
    def is_sampled(self) -> bool:
        return len(self.sample) < self.count + self.imported

    @property
    def goal(self) -> str:
        return self.roles.goal.text

    @property
    def sign(self) -> float:
        """Times a value, this gives one to minimize."""
        return self.roles.sign

    @cached_property
    def on_front(self) -> BoolArray:
        """Which points of the sample are."""
        return np.isin(self.sample.ids, self.front.ids if self.front else [])

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def seconds(self) -> float:
        return self.spans[-1].ended if self.spans else 0.0

    @property
    def feasible(self) -> BoolArray:
        feasible: BoolArray = self.violations == 0
        return feasible

    @cached_property
    def measure(self) -> tuple[str, FloatArray, float]:
        """The name, numbers and sign of what progress means: the violation, until it reaches 0.
        No single evaluation has a hypervolume."""
        if self.front is not None:
            return "hypervolume", np.full(self.count, np.nan), -1.0
        if self.result["feasible"]:
            return "value", np.where(self.feasible, self.values, np.nan), self.sign
        return "violation", np.where(self.valid, self.violations, np.nan), 1.0

    def best_so_far(self, order: IntArray | slice = slice(None)) -> FloatArray:
        """Of `measure`, starting from the best imported row; NaN until there is one."""
        if self.front is not None:
            scale = trade_off.Scale.of(self.front, self.roles.signs, self.sample)
            goals = np.where(self.feasible[:, None], self.goals, np.nan)[order]
            return trade_off.hypervolumes(scale.apply(goals), scale.apply(self.imported_goals))
        name, numbers, sign = self.measure
        start = ranking.violation(self.best_imported)
        if name == "value":
            start = np.where(start == 0, ranking.value(self.best_imported), np.nan)
        losses = np.fmin(sign * numbers[order], np.where(np.isinf(start), np.nan, start))
        return sign * np.fmin.accumulate(losses)

    @cached_property
    def importances(self) -> dict[tuple[str, str], "Importance"]:
        """By role and name: for each goal, and for the measured constraints that matter most.
        After a sweep, its outputs stand in the place of the constraints."""
        from rdim_dist.report.importance import importance

        if self.best is None or self.space.box.dim < 2 or self.roles.is_given:
            return {}
        sample, known = self.sample, self.roles.known
        measured = [each for each in self.constraints if each.name not in known]
        # Without the pruned points, the model would see only the good side of each variable.
        goals = zip(self.roles.goals, [sample.likely_values, *sample.goals.T[1:]], strict=True)
        targets = {("goal", goal.text): values for goal, values in goals if self.has_goal}
        for each in measured[:MAX_EXPLAINED_CONSTRAINTS] if self.spread is None else ():
            targets["constraint", each.name] = sample.margins[:, each.column]
        of = partial(importance, self.space, is_sweep=self.roles.is_sweep, known=[*known.values()])
        found = {key: of(sample.rows, values) for key, values in targets.items()}
        if self.spread is not None:
            goals_own = {goal.name or goal.text for goal in self.roles.goals if self.has_goal}
            for name in self.swept_outputs:
                if name not in goals_own:
                    found["output", name] = of(self.spread.rows, self.spread.numbers[name])
        return found

    @property
    def swept_outputs(self) -> list[str]:
        return self.spread.varying(self.roles)[:MAX_SWEPT_OUTPUTS] if self.spread else []

    @cached_property
    def ranked_variables(self) -> list[int]:
        """The places of the free variables, by their importance for the goal and for the
        constraints that bind."""
        shares = [found.shares for found in self.decisive_importances.values()]
        free = [place for place, v in enumerate(self.space.variables) if v.low < v.high]
        return sorted(free, key=lambda place: -sum(own.get(place, 0.0) for own in shares))

    @property
    def decisive_importances(self) -> dict[str, "Importance"]:
        slack = {("constraint", each.name) for each in self.constraints if each.state == "met"}
        return {key[1]: found for key, found in self.importances.items() if key not in slack}

    @property
    def binding(self) -> dict[str, Constraint]:
        """The constraints that limit the best point."""
        return {c.name: c for c in self.constraints if c.state not in ("met", "violated")}


def read_run(folder: Path, settings: Mapping[str, Any] | None = None) -> RunData:
    with open_run(folder, settings or {}) as reader:
        tally = Tally.of(reader)
        return run_data(reader, tally, stored_result(reader, tally), settings or ())


def run_data(
    reader: RunReader, tally: Tally, result: dict[str, Any], what_if: Iterable[str] = ()
) -> RunData:
    clock, pending, roles = RunningTime(reader.spans()), reader.pending(), reader.roles
    rounds, found = reader.rounds(), collect(reader, tally)
    asked, sample = [round_ for round_ in rounds if round_.size], found.sample(reader)
    varied = spread.of(reader) if roles.is_sweep else None
    bands = spread.bands(reader, MAX_BANDS) if spread.is_drawn(reader.config) else {}
    best = tally.best if result.get("cases") else None
    deciding = deciding_cases(tally.judge, best.evaluation) if best else {}
    ids, first_ids = found.column("ids"), [round_.first_id for round_ in asked]
    sub_swarms = np.array([1, *(round_.sub_swarms for round_ in asked)])
    goal_names = {goal.name for goal in roles.goals}
    scalars = [n for n in tally.judge.other_outputs() if n not in goal_names and sample.has(n)]
    return RunData(
        folder=reader.folder,
        config=reader.config,
        space=reader.space,
        result=result,
        objective_figures=reader.meta.get("figures") or {},
        best=tally.best,
        roles=roles,
        constraints=found.constraints.constraints(sample, tally),
        output_names=sorted(scalars, key=lambda name: name not in roles.needed),
        warnings=tally.warnings(),
        front=tally.front,
        estimate=tally.estimate,
        ids=ids,
        goals=found.column("goals").reshape(-1, len(roles.goals)),
        imported_goals=np.vstack(found.imported_goals),
        violations=found.column("violations"),
        pruned=found.column("pruned"),
        steps=found.column("steps"),
        is_repeat=found.column("is_repeat"),
        started=clock.at(found.column("started")),
        finished=clock.at(found.column("finished")),
        timeline=found.calls.timeline(clock),
        spans=clock.spans,
        sample=sample,
        failures=found.failures,
        group_size=found.spreads.size,
        spreads=np.concatenate(found.spreads.parts),
        sub_swarms=sub_swarms[np.searchsorted(first_ids, ids, side="right")],
        imported=tally.imported - sum(id_ < 0 for id_ in tally.dropped),
        best_imported=found.best_imported,
        pending=len(pending.ids) if pending else 0,
        deciding=deciding,
        changes=[answer for answer in reader.answers() if answer.is_applied],
        rebuilds=[round_ for round_ in rounds if round_.rebuilt],
        new_run_command=partial(new_run_command, reader),
        what_if=list(what_if),
        has_goal=not tally.judge.lacks_goal,
        spread=varied,
        bands=bands,
    )
