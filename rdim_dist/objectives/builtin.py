"""The problems that a config can name under `objective.builtin`, and their arguments."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, KeyedError, suggest
from rdim_dist.objectives import samples
from rdim_dist.objectives.arguments import Arguments, listed, text, whole
from rdim_dist.objectives.contract import Objective
from rdim_dist.objectives.networks import Network, weight_count
from rdim_dist.objectives.tables import Table

MAX_WEIGHTS = 10_000
MAX_WEIGHTS_TIMES_ROWS = 100_000_000
_PAPER_HIDDEN = 5
_FURNACE_ROWS = 296
_FURNACE_SOURCE = (
    'Download the "gas furnace" CSV from https://openmv.net/info/gas-furnace '
    "and give its path as args: {data: FILE}."
)
_GAS_NAMES = ("gas_rate", "InputGasRate", "gas", "input")
_CO2_NAMES = ("co2", "output")


def build(name: str, args: Mapping[str, Any], base: Path) -> Objective:
    """The problem `name`, with paths in `args` taken from `base`.

    An `InputError` has a line for each mistake, which starts with the argument's key.
    """
    if name not in _BUILDERS:
        raise InputError(f"there is no built-in problem {name}. {suggest(name, NAMES)}")
    builder, keys = _BUILDERS[name]
    return builder(Arguments(name, args, keys), base)


def _cec2014(args: Arguments, _: Path) -> Objective:
    function = args.required("function", lambda v: whole(v, 1, 30), "Give a number from 1 to 30.")
    dim = args.required("dim", _cec_dim, "Give 10, 30, 50 or 100.")
    args.finish()
    from rdim_dist.objectives.cec2014 import Cec2014

    return Cec2014(function, dim)


def _siso(args: Arguments, _: Path) -> Objective:
    args.finish()
    return Network(samples.siso(), _PAPER_HIDDEN)


def _lorenz(args: Arguments, _: Path) -> Objective:
    args.finish()
    return Network(samples.lorenz(), _PAPER_HIDDEN)


def _box_jenkins(args: Arguments, base: Path) -> Objective:
    decimal = args.optional("decimal", _decimal, None)
    columns = args.required(
        "data", lambda value: _furnace_columns(_path(value, base), decimal), _FURNACE_SOURCE
    )
    args.finish()
    return Network(samples.box_jenkins(*columns), _PAPER_HIDDEN)


def _furnace_columns(path: Path, decimal: str | None) -> tuple[FloatArray, FloatArray]:
    if not path.exists():
        raise InputError(f"there is no file {path}. {_FURNACE_SOURCE}")
    table = Table(path, _GAS_NAMES + _CO2_NAMES, decimal)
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


def _first_present(table: Table, names: tuple[str, ...]) -> str | None:
    for name in names:
        with contextlib.suppress(InputError):
            return table.find(name)
    return None


def _network(args: Arguments, base: Path) -> Objective:
    target = args.required("target", text, "Name the column to predict.")
    inputs = args.optional("inputs", lambda value: [(text(v), 0) for v in listed(value)], [])
    lags = args.optional("lags", _lags, [])
    hidden = args.optional("hidden", lambda value: whole(value, 1, MAX_WEIGHTS), _PAPER_HIDDEN)
    split = args.optional("split", _split, 0.8)
    decimal = args.optional("decimal", _decimal, None)
    names = [name for name, _ in [(target, 0), *inputs, *lags] if name]
    table = args.required(
        "data", lambda value: Table(_path(value, base), names, decimal), "Name a CSV file."
    )
    if table is None or target is None:
        raise args.error()

    columns: dict[str, FloatArray] = {}

    def read(key: str, wanted: list[tuple[str, int]]) -> list[tuple[str, int]]:
        found = []
        for name, lag in wanted:
            with args.checking(key):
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
        args.finish()
        inputs = [(name, 0) for name in table.names if name != target]
    sources = list(dict.fromkeys(read("inputs", inputs) + read("lags", lags)))
    args.finish()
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
        raise _at("split", f"{split} asks for {train} of the {usable} usable rows. Try split: 0.8.")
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


def _path(value: object, base: Path) -> Path:
    return base / Path(value if isinstance(value, Path) else text(value)).expanduser()


def _cec_dim(value: object) -> int:
    if value not in (10, 30, 50, 100):
        raise InputError(f"must be 10, 30, 50 or 100, got {value!r}.")
    return whole(value, 10, 100)


def _decimal(value: object) -> str:
    if value not in (".", ","):
        raise InputError(f'must be "." or ",", with the quotes, got {value!r}.')
    return str(value)


def _lags(value: object) -> list[tuple[str, int]]:
    if not isinstance(value, Mapping):
        raise InputError(
            f"must say how many rows back to look in each column, got {value!r}. "
            "Try lags: {COLUMN: [1, 2]}."
        )
    return [(text(name), whole(lag, 0)) for name, lags in value.items() for lag in listed(lags)]


def _split(value: object) -> float:
    if isinstance(value, float) and 0 < value < 1:
        return float(value)
    with contextlib.suppress(InputError):
        return whole(value, 1)
    raise InputError(
        f"must be the share of rows to train on, such as 0.8, or their number, got {value!r}."
    )


_BUILDERS: dict[str, tuple[Callable[[Arguments, Path], Objective], tuple[str, ...]]] = {
    "cec2014": (_cec2014, ("function", "dim")),
    "siso": (_siso, ()),
    "lorenz": (_lorenz, ()),
    "box-jenkins": (_box_jenkins, ("data", "decimal")),
    "network": (_network, ("data", "target", "inputs", "lags", "hidden", "split", "decimal")),
}
NAMES = tuple(_BUILDERS)
