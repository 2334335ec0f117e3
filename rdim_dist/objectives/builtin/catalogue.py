"""The problems that a config can name under `objective.builtin`."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, KeyedError, Mistakes
from rdim_dist.objectives.builtin import samples
from rdim_dist.objectives.builtin.cec2014 import Cec2014
from rdim_dist.objectives.builtin.networks import Network, weight_count
from rdim_dist.objectives.contract import Objective
from rdim_dist.tables.table_file import TableFile

MAX_WEIGHTS = 10_000
MAX_WEIGHTS_TIMES_ROWS = 100_000_000
PAPER_HIDDEN = 5
_FURNACE_ROWS = 296
FURNACE_SOURCE = (
    'Download the "gas furnace" CSV from https://openmv.net/info/gas-furnace '
    "and give its path as args: {data: FILE}."
)
_GAS_NAMES = ("gas_rate", "InputGasRate", "gas", "input")
_CO2_NAMES = ("co2", "output")


def build(name: str, args: Mapping[str, Any], folder: Path) -> Objective:
    """Build the problem `name` from `args`, which `config.builtin` has checked and completed.

    Paths are relative to `folder`. Raises `KeyedError` for mistakes that show only in the data.
    """
    if "data" in args:
        args = {**args, "data": folder / Path(args["data"]).expanduser()}
    return _BUILDERS[name](**args)


def _box_jenkins(data: Path, decimal: str | None = None) -> Objective:
    try:
        return Network(samples.box_jenkins(*_furnace_columns(data, decimal)), PAPER_HIDDEN)
    except InputError as error:
        raise _at("data", str(error)) from None


def _furnace_columns(path: Path, decimal: str | None) -> tuple[FloatArray, FloatArray]:
    if not path.exists():
        raise InputError(f"there is no file {path}. {FURNACE_SOURCE}")
    table = TableFile.read(path, _GAS_NAMES + _CO2_NAMES, decimal)
    gas, co2 = _first_present(table, _GAS_NAMES), _first_present(table, _CO2_NAMES)
    if len(table.names) == 2:
        first, second = table.names
        gas, co2 = (second, first) if gas == second or co2 == first else (first, second)
    if gas is None or co2 is None:
        raise InputError(
            f"{path} has the columns {', '.join(table.names)}. Name two of them gas_rate and co2."
        )
    columns = table.column(gas), table.column(co2)
    if len(columns[0]) != _FURNACE_ROWS:
        raise InputError(
            f"{path} has {len(columns[0])} rows of data, but the gas furnace series has "
            f"{_FURNACE_ROWS}. For a table of your own, use builtin: network."
        )
    return columns


def _first_present(table: TableFile, names: tuple[str, ...]) -> str | None:
    for name in names:
        with contextlib.suppress(InputError):
            return table.find(name)
    return None


def _network(
    data: Path,
    target: str,
    inputs: Sequence[str],
    lags: Mapping[str, Sequence[int]],
    hidden: int,
    split: float,
    decimal: str | None,
) -> Objective:
    try:
        table = TableFile.read(data, [target, *inputs, *lags], decimal)
    except InputError as error:
        raise _at("data", str(error)) from None
    mistakes = Mistakes()
    columns: dict[str, FloatArray] = {}

    def read(key: str, wanted: list[tuple[str, int]]) -> list[tuple[str, int]]:
        found = []
        for name, lag in wanted:
            with mistakes.checking(key):
                name = table.find(name)
                if key != "target" and (name, lag) == (target, 0):
                    raise InputError(f"{name} is the target. Use only its earlier rows, in lags.")
                if name not in columns:
                    columns[name] = table.column(name)
                found.append((name, lag))
        return found

    for name, _ in read("target", [(target, 0)]):
        target = name
    if not inputs and not lags:
        mistakes.finish()
        inputs = [name for name in table.names if name != target]
    current = read("inputs", [(name, 0) for name in inputs])
    earlier = read("lags", [(name, lag) for name in lags for lag in lags[name]])
    sources = list(dict.fromkeys(current + earlier))
    mistakes.finish()
    if not sources:
        raise _at(
            "inputs",
            f"{target} is the only column. To predict it from its earlier rows, "
            f"give lags: {{{target}: [1, 2]}}.",
        )
    train = _training_rows(len(columns[target]), max(lag for _, lag in sources), split)
    _check_size(weight_count(len(sources), hidden), len(columns[target]))
    return Network(samples.lagged(columns, sources, target, train), hidden)


def _training_rows(rows: int, lag: int, split: float) -> int:
    usable = rows - lag
    if usable < 2:
        key, remedy = ("lags", "Shorten the lags") if lag else ("data", "Check the file")
        raise _at(key, f"of {rows} rows, fewer than 2 are usable. {remedy} or add rows.")
    if split == 1:
        return usable
    train = int(split) if split > 1 else min(round(split * usable), usable - 1)
    if not 1 <= train <= usable:
        raise _at(
            "split", f"{split:.12g} asks for {train} of the {usable} usable rows. Try split: 0.8."
        )
    return train


def _check_size(weights: int, rows: int) -> None:
    if weights > MAX_WEIGHTS:
        raise _at(
            "hidden",
            f"the network has {weights:,} weights, above the limit of {MAX_WEIGHTS:,}. "
            "Use fewer hidden units or inputs.",
        )
    if weights * rows > MAX_WEIGHTS_TIMES_ROWS:
        raise _at(
            "hidden",
            f"{weights:,} weights times {rows:,} rows is above the limit of "
            f"{MAX_WEIGHTS_TIMES_ROWS:,}. Use fewer hidden units, inputs or rows.",
        )


def _at(key: str, message: str) -> KeyedError:
    return KeyedError([((key,), message)])


_BUILDERS: dict[str, Callable[..., Objective]] = {
    "cec2014": Cec2014,
    "siso": lambda: Network(samples.siso(), PAPER_HIDDEN),
    "lorenz": lambda: Network(samples.lorenz(), PAPER_HIDDEN),
    "box-jenkins": _box_jenkins,
    "network": _network,
}
