"""What the objective returns under `constraints`: a list, or a mapping by name.

No config declares them, so they are learnt from the evaluations. Once one evaluation has returned
constraints, another that returns none, or lacks one of the names, is invalid, whichever came first.
A list is taken by position, and may be of any length. Imported rows are held to this rule, but do
not set it: once the objective has returned, a constraint that only they have counts no more.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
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
        self.version = 0
        """Grows whenever rows that were judged before may now mean something else."""
        self._outputs: list[str] = []
        self._required: list[str] = []
        self._lengths: set[int] = set()
        """Of the lists that the objective has returned."""
        self._has_returned = False
        self._imported: dict[str, None] = {}
        self._longest_imported = 0

    def names(self) -> list[str]:
        """Of the first columns, if they came as a mapping."""
        return [str(constraint_name(output)) for output in self._named]

    def labels(self) -> list[str]:
        """What to call each column."""
        names = self.names()
        return names + [f"constraint{index}" for index in range(len(names), self.width)]

    def learn(self, outputs: Iterable[str], is_imported: bool) -> None:
        """Take note of the names of outputs that have come back."""
        # A list lacks no name, since it is taken by position.
        may_lack = bool(self._required or self._imported or not self._longest)
        for output in filter(is_constraint, outputs):
            if output not in self._outputs:
                self._outputs.append(output)
            if constraint_name(output) is None:
                continue
            if is_imported:
                self._imported[output] = None
            elif output not in self._required:
                self._required.append(output)
                self.version += may_lack

    def objective_has_returned(self) -> None:
        self._has_returned, self.width = True, 0
        self.version += bool(self._imported or self._longest_imported)

    def margins(
        self, outputs: Outputs, count: int, is_imported: bool
    ) -> tuple[FloatArray, BoolArray | None]:
        """A matrix, and which rows are unusable. With None for that, the rows with NaN are."""
        if not self._outputs:
            return np.empty((count, 0)), None
        listed = outputs.get(CONSTRAINTS)
        is_only_list = len(self._outputs) == 1 and self.width in self._lengths
        if is_only_list and listed is not None and listed.shape[1:] == (self.width,):
            return listed, None
        if len(self._named) == len(self._outputs) == self.width:
            columns = [outputs[name] for name in self._named if name in outputs]
            if len(columns) == self.width and all(c.dtype.char == "d" for c in columns):
                return np.array(columns).T, None

        present = {name: outputs[name] for name in self._outputs if name in outputs}
        groups = list(alike_groups(present, count))
        for length in (group[CONSTRAINTS].shape[1] for _, group in groups if CONSTRAINTS in group):
            self._learn_length(length, is_imported)
        blocks = [self._block(group, len(indices), is_imported) for indices, group in groups]
        self.width = max(self.width, *(block.shape[1] for block in blocks))
        margins = np.full((count, self.width), np.nan)
        unusable = np.zeros(count, dtype=np.bool_)
        for (indices, group), block in zip(groups, blocks, strict=True):
            margins[indices, : block.shape[1]] = block
            is_nan = np.isnan(block).any(axis=1) if group else False
            unusable[indices] = is_nan | bool(self.lacking(group))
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

    @property
    def _named(self) -> list[str]:
        return self._required if self._required or self._has_returned else [*self._imported]

    @property
    def _longest(self) -> int:
        return max(self._lengths, default=0)

    def _learn_length(self, length: int, is_imported: bool) -> None:
        if is_imported:
            self._longest_imported = max(self._longest_imported, length)
            return
        is_first = not (self._longest or self._required)
        self.version += length > self._longest and (
            is_first or self._longest_imported > self._longest
        )
        self._lengths.add(length)

    def _block(self, group: Outputs, count: int, is_imported: bool) -> FloatArray:
        if CONSTRAINTS in group:
            own = group[CONSTRAINTS]
        else:
            # Imported names stand for the objective's list by their position.
            names = self._named or [name for name in self._imported if name in group]
            columns = [group.get(name, np.full(count, np.nan)) for name in names]
            own = np.column_stack([np.empty((count, 0)), *columns])
        if is_imported and self._has_returned:
            own = own[:, : max(self._longest, len(self._required))]
        return np.column_stack([own, group.get(SCIPY_CONSTRAINTS, np.empty((count, 0)))])

    def lacking(self, outputs: Collection[str]) -> str:
        """Words for a required constraint that is not among `outputs`, or nothing."""
        if CONSTRAINTS in outputs or not (self._required or self._longest):
            return ""
        if not any(constraint_name(output) is not None for output in outputs):
            return f"the output {CONSTRAINTS}"
        absent = [output for output in self._required if output not in outputs]
        return f"the constraint {constraint_name(absent[0])}" if absent else ""
