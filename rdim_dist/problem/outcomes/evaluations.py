"""The one record of evaluations, from the worker to the store and back.

It holds facts only: where each evaluation was made, what happened, and the outputs. What those
mean is for `roles` to say. The facts travel in columns, so a cheap evaluation costs few Python
steps.
"""

import copy
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any, Literal, Self

import numpy as np

from rdim_dist.arrays import BoolArray, IntArray
from rdim_dist.problem.outcomes import outputs
from rdim_dist.problem.outcomes.outputs import Cell, Column, Outputs


class Status(IntEnum):
    OK = 0
    ERROR = 1
    TIMEOUT = 2
    CRASHED = 3
    INVALID = 4
    """A program left no result that could be read."""
    UNDEFINED = 5
    """The goal is NaN or infinite, or a constraint is NaN."""
    MISSING = 6
    """An output that a goal or a constraint needs did not come back."""
    MALFORMED = 7
    """What came back is not of the kind needed, which is a bug in the objective."""
    PRUNED = 8
    """Ended early as hopeless. It has no value, but is no failure."""
    DROPPED = 9
    """Withdrawn by the user. It counts for nothing but the budget."""

    @property
    def label(self) -> str:
        """What users see."""
        is_invalid = self in (Status.UNDEFINED, Status.MISSING, Status.MALFORMED)
        return "invalid" if is_invalid else self.name.lower()


OWN_POINTS = "your own points"
"""The `source` of what is added to a run of ask and tell."""
COMPARISON, ESTIMATE = "comparison", "estimate"
TRIED = "tried"
"""The `purpose` of a point that the user wished for."""

WORTH_RETRYING = (Status.ERROR, Status.CRASHED)
"""A timeout or a NaN would only come again."""


class Field:
    """A column of `Evaluations`. Until it is set, every row reads as `default`."""

    def __init__(
        self,
        dtype: type,
        default: object = None,
        *,
        stored_as: str = "",
        is_matrix: bool = False,
        exported: Literal["never", "always", "if set"] = "never",
    ) -> None:
        self.dtype = np.dtype(dtype)
        self.default = default
        self.stored_as = stored_as
        self.is_matrix = is_matrix
        self.exported = exported

    def __set_name__(self, _: type, name: str) -> None:
        self.stored_as = self.stored_as or name
        FIELDS[name] = self

    def __get__(self, evaluations: "Evaluations", _: type) -> Column:
        return self.filled(evaluations.count, self.default)

    def filled(self, count: int, value: object) -> Column:
        column = np.empty(count, self.dtype)
        column.fill(value)
        return column


FIELDS: dict[str, Field] = {}
"""Joining, slicing, the store's table and `export` all follow this."""


class Evaluations:
    """Its columns are shared with the records made from it, so replace them, never change them."""

    # The instance's dictionary holds just the fields that are set.
    __slots__ = ("__dict__", "count", "outputs")

    ids = Field(np.int64, stored_as="id")
    points = Field(np.float64, stored_as="point", is_matrix=True)
    """In the algorithm's box."""
    rows = Field(np.float64, stored_as="x", is_matrix=True)
    """In the user's units."""
    status = Field(np.int8, Status.OK)
    started = Field(np.float64, np.nan, exported="always")
    finished = Field(np.float64, np.nan, exported="always")
    node = Field(object, "", exported="always")
    worker = Field(np.int64, 0, exported="always")
    """The process on the node."""
    attempts = Field(np.int64, 1, exported="always")
    cause = Field(object, "", exported="always")
    """One line on a failure, alike for failures of one kind."""
    steps = Field(np.int64, 0, exported="if set")
    """How many the objective has reported."""
    purpose = Field(object, "", exported="if set")
    """`COMPARISON` or `ESTIMATE`, for a repeat in a noisy run."""
    source = Field(object, "", exported="if set")
    """Where an imported row comes from. Such a row has a negative id, and costs no budget."""
    detail = Field(object, "")
    """Such as a traceback."""
    warning = Field(object, "")
    """Lines on what the objective returned that was not kept, or may not mean what it seems to."""

    def __init__(self, count: int, outputs: Outputs, columns: dict[str, Column]) -> None:
        self.count = count
        self.outputs = outputs
        self.__dict__ = columns

    @classmethod
    def one(cls, cells: Mapping[str, Cell], **fields: Any) -> Self:
        """A single evaluation with these outputs."""
        columns = {name: outputs.column_of(cell) for name, cell in cells.items()}
        return cls(1, columns, {}).set(**fields)

    def set(self, **fields: Any) -> Self:
        """Give each field a column, or one value for all rows."""
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                self.__dict__[name] = value
            elif value != (field := FIELDS[name]).default or name in self.__dict__:
                self.__dict__[name] = field.filled(self.count, value)
        return self

    def has(self, field: str) -> bool:
        """False means that all rows have the default, which spares looking at them."""
        return field in self.__dict__

    @property
    def is_imported(self) -> bool:
        """The store and the loop never put imported rows and a run's own into one record."""
        return "source" in self.__dict__

    def cells(self, index: int) -> dict[str, Cell]:
        """The outputs of one row."""
        found = {
            name: outputs.cells_of(column[index : index + 1])[0]
            for name, column in self.outputs.items()
        }
        return {name: cell for name, cell in found.items() if cell is not None}

    def take(self, which: IntArray | BoolArray | slice) -> "Evaluations":
        columns = {name: column[which] for name, column in self.__dict__.items()}
        taken = {name: column[which] for name, column in self.outputs.items()}
        return Evaluations(len(columns["ids"]), taken, columns)

    def undropped(self) -> "Evaluations":
        """Without the dropped rows, and without the outputs that only those have."""
        if not self.has("status") or (is_kept := self.status != Status.DROPPED).all():
            return self
        kept = self.take(is_kept)
        kept.outputs = {
            name: column
            for name, column in kept.outputs.items()
            if kept.count and (column.dtype != object or any(cell is not None for cell in column))
        }
        return kept

    def without(self, names: Container[str]) -> "Evaluations":
        """Without these outputs, whose memory is then free."""
        if not names:
            return self
        # The columns may be views of one matrix, which they would keep alive.
        kept = {n: copy.deepcopy(column) for n, column in self.outputs.items() if n not in names}
        return Evaluations(self.count, kept, self.__dict__.copy())

    def singly(self) -> list["Evaluations"]:
        return [self.take(slice(index, index + 1)) for index in range(self.count)]

    @staticmethod
    def join(parts: Sequence["Evaluations"]) -> "Evaluations":
        if len(parts) == 1:
            return parts[0]
        counts = [part.count for part in parts]
        columns = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in {name: None for part in parts for name in part.__dict__}
        }
        return Evaluations(sum(counts), outputs.join([p.outputs for p in parts], counts), columns)


Pages = Callable[[], Iterable[Evaluations]]
"""Gives a run's rows a few at a time, as often as it is called."""
