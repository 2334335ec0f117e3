"""What the objective returns under `constraints`: a list, or a mapping by name.

No config declares them, so they are learnt from the evaluations. Once one evaluation has returned
constraints, another that returns none, or lacks one of the names, is invalid, whichever came first.
A list is taken by position, and may be of any length. Imported rows are held to this rule, but do
not set it, since today's objective may no longer return what theirs did.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.problem.outcomes.outputs import (
    CONSTRAINTS,
    SCIPY_CONSTRAINTS,
    Cell,
    Outputs,
    alike_groups,
    constraint_name,
    is_constraint,
)


class ReturnedConstraints:
    def __init__(self) -> None:
        self.width = 0
        self._outputs: list[str] = []
        self._named: list[str] = []
        self._required: list[str] = []
        self._has_list = False
        self._lengths: set[int] = set()

    @property
    def required(self) -> int:
        """When this grows, earlier evaluations may turn out to lack a constraint."""
        return len(self._required) or int(self._has_list)

    def names(self) -> list[str]:
        """Of the first columns, if they came as a mapping."""
        return [str(constraint_name(output)) for output in self._named]

    def labels(self) -> list[str]:
        """What to call each column."""
        names = self.names()
        return names + [f"constraint{index}" for index in range(len(names), self.width)]

    def learn(self, outputs: Iterable[str], is_imported: bool) -> None:
        """Take note of the names of outputs that have come back."""
        for output in filter(is_constraint, outputs):
            is_named = constraint_name(output) is not None
            if output not in self._outputs:
                self._outputs.append(output)
                self._named += [output] * is_named
            if is_named and not is_imported and output not in self._required:
                self._required.append(output)

    def groups(self, outputs: Outputs, count: int) -> Iterator[tuple[tuple[str, ...], IntArray]]:
        """The rows that have the same constraints, with the names of those outputs."""
        present = {name: outputs[name] for name in self._outputs if name in outputs}
        return ((tuple(group), indices) for indices, group in alike_groups(present, count))

    def present(self, outputs: Outputs) -> tuple[str, ...]:
        """The one group of rows that are known to be alike."""
        return tuple(filter(outputs.__contains__, self._outputs)) if self._outputs else ()

    def margins(
        self, outputs: Outputs, count: int, is_imported: bool
    ) -> tuple[FloatArray, BoolArray | None]:
        """A matrix, and which rows are unusable. With None for that, the rows with NaN are."""
        if not self._outputs:
            return np.empty((count, 0)), None
        listed = outputs.get(CONSTRAINTS)
        is_only_list = listed is not None and len(self._outputs) == 1 and self._has_list
        if is_only_list and listed is not None and listed.shape[1:] == (self.width,):
            return listed, None
        if len(self._named) == len(self._outputs) == self.width:
            columns = [outputs[name] for name in self._named if name in outputs]
            if len(columns) == self.width and all(c.dtype.char == "d" for c in columns):
                return np.array(columns).T, None

        present = {name: outputs[name] for name in self._outputs if name in outputs}
        groups = list(alike_groups(present, count))
        if not is_imported:
            self._has_list |= any(CONSTRAINTS in g and g[CONSTRAINTS].size > 0 for _, g in groups)
        blocks = [self._block(group, len(indices)) for indices, group in groups]
        self.width = max(self.width, *(block.shape[1] for block in blocks))
        margins = np.full((count, self.width), np.nan)
        unusable = np.zeros(count, dtype=np.bool_)
        for (indices, group), block in zip(groups, blocks, strict=True):
            margins[indices, : block.shape[1]] = block
            given = np.column_stack([np.empty((len(indices), 0)), *group.values()])
            unusable[indices] = np.isnan(given).any(axis=1) | bool(self.lacking(group))
            if CONSTRAINTS in group and not is_imported:
                self._lengths.add(block.shape[1])
        return margins, unusable

    def why_unusable(self, cells: Mapping[str, Cell]) -> tuple[Status, str]:
        if lacking := self.lacking(cells):
            return Status.MISSING, f"{lacking} is missing, which other evaluations return"
        for name, output in zip(self.names(), self._named, strict=True):
            if output in cells and np.isnan(cells[output]):
                return Status.UNDEFINED, f"the constraint {name} is nan"
        return Status.UNDEFINED, "a constraint is nan"

    def warnings(self) -> list[str]:
        if len(self._lengths) < 2:
            return []
        return [
            "the list of constraints that the objective returns varies in length, and what is left "
            "out counts as met. Return every constraint every time, best as a mapping by name."
        ]

    def _block(self, group: Outputs, count: int) -> FloatArray:
        if CONSTRAINTS in group:
            own = [group[CONSTRAINTS]]
        else:
            own = [group.get(output, np.full(count, np.nan)) for output in self._named]
        return np.column_stack([*own, group.get(SCIPY_CONSTRAINTS, np.empty((count, 0)))])

    def lacking(self, outputs: Collection[str]) -> str:
        """Words for a required constraint that is not among `outputs`, or nothing."""
        if CONSTRAINTS in outputs or not self.required:
            return ""
        if not any(output in outputs for output in self._named):
            return f"the output {CONSTRAINTS}"
        absent = [output for output in self._required if output not in outputs]
        return f"the constraint {constraint_name(absent[0])}" if absent else ""
