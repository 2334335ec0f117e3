"""The `objective` section of a config, and the objective that it describes."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rdim_dist.config import builtin, yaml_text
from rdim_dist.config.fields import CHANGEABLE, AnyCase, Section, Text, brief, refuse, salvaged
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError
from rdim_dist.objectives.command import Command, Output
from rdim_dist.objectives.contract import Cases, Objective
from rdim_dist.objectives.python import MissingModuleError, PythonSource
from rdim_dist.problem.space import Space

PASSED_FUNCTION = "<a function passed from Python>"
"""Stands as `objective.python` in the config of a run that `minimize` started."""
TOLD_BY_USER = "<results come through ask and tell>"
"""The same for a run of ask and tell."""

_COMMAND_KEYS = ("files", "templates", "pattern", "result", "outputs", "progress", "keep")


def _argument_list(command: object) -> object:
    if isinstance(command, str):
        raise ValueError(
            "must be a list, one item for each argument, since no shell splits it. "
            f"Try {command.split()}."
        )
    if isinstance(command, list) and any(isinstance(item, dict) for item in command):
        raise ValueError('YAML reads bare braces as a mapping. Quote the placeholder: "{name}".')
    return command


_Arguments = Annotated[list[Text], Field(min_length=1), BeforeValidator(_argument_list)]
_Names = Annotated[
    list[Text],
    BeforeValidator(
        lambda names: [names] if isinstance(names, str) else names,
        json_schema_input_type=list[str] | str,
    ),
]


def _column(column: object) -> object:
    if isinstance(column, bool) or not isinstance(column, str | int | float) or column == "":
        raise ValueError(f"must be a column's name, or its number from 1, got {brief(column)}.")
    if isinstance(column, int) and column < 1:
        raise ValueError(f'counts from 1, got {column}. For a name, write "{column}".')
    return yaml_text.as_written(column) if isinstance(column, float) else column


class OutputSection(Section):
    file: Text | None = None
    """The file that the program writes. Left out: its standard output."""
    pattern: str | None = None
    """A regular expression, whose last match counts."""
    key: Annotated[Text, Field(min_length=1)] | None = None
    """Where it is in a JSON file, as in wing.drag or cases[0].drag."""
    column: Annotated[int | str, BeforeValidator(_column)] | None = None
    """A column of a table, by name or by number from 1."""
    decimal: builtin.DecimalMark | None = None
    """The table's decimal mark, "." or ",". Left out: told from the file."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, str):
            return {"pattern": data}
        if not isinstance(data, dict | cls):
            raise ValueError(
                r"must be a pattern in single quotes, as in 'gain = (\S+)', or a mapping such as "
                f"{{file: out.csv, column: 2}}, got {brief(data)}."
            )
        return data

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "string"}, handler(schema)]}

    def check(self) -> None:
        ways = [key for key in ("pattern", "key", "column") if getattr(self, key) is not None]
        if len(ways) > 1:
            raise ValueError(f"has {' and '.join(ways)}. Keep one.")
        if self.file is None and not self.pattern:
            raise ValueError(
                "needs a pattern, or the file that the program writes, as in file: out."
            )
        if self.decimal is not None and (self.pattern or self.key):
            refuse([(("decimal",), f"is for tables, and does not go with {ways[0]}. Remove it.")])


class ObjectiveSection(Section):
    python: Annotated[str | None, CHANGEABLE] = None
    """FILE.py:FUNCTION or package.module:FUNCTION."""
    builtin: Annotated[str, AnyCase] | None = None
    """A built-in problem, which brings its own space."""
    command: Annotated[_Arguments | None, CHANGEABLE] = None
    """A program and its arguments, with {name} for a variable."""
    args: Annotated[dict[str, Any], CHANGEABLE] = Field(default_factory=dict)
    """Keyword arguments of the function or the built-in problem."""
    folder: Annotated[str | None, CHANGEABLE] = None
    """Where the code and data files are. Left out: the folder of the config."""
    vectorized: Annotated[bool, CHANGEABLE] = False
    """The function takes an n × D array and returns n values."""
    pass_seed: bool = False
    """Call the function with seed=, a number fixed by the run's seed and the evaluation's id."""
    files: Annotated[_Names, CHANGEABLE] = Field(default_factory=list)
    """Copied into the folder of each attempt of a command."""
    templates: Annotated[_Names, CHANGEABLE] = Field(default_factory=list)
    """Copied likewise, with each {name} filled in."""
    pattern: Annotated[str | None, CHANGEABLE] = None
    """A regular expression that finds the value in the output. Named groups are outputs."""
    result: Annotated[Text | None, CHANGEABLE] = None
    """The file to which the command writes its value, or a JSON mapping of outputs."""
    outputs: Annotated[dict[Annotated[Text, Field(min_length=1)], OutputSection], CHANGEABLE] = (
        Field(default_factory=dict)
    )
    """Where the command leaves each named output."""
    progress: Annotated[str | None, CHANGEABLE] = None
    """A regular expression that finds the goal's value at each step, in the output as it comes."""
    keep: Annotated[Literal["failed", "all", "none"], AnyCase, CHANGEABLE] = "failed"
    """Which attempts of a command keep their folder."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, str):
            raise ValueError(f"needs a key that says what this is. Try {{python: {data}}}.")
        return data

    def check(self) -> None:
        kinds = [key for key in ("python", "builtin", "command") if getattr(self, key) is not None]
        if len(kinds) != 1:
            raise ValueError("needs exactly one of python, builtin and command.")
        owners = dict.fromkeys(_COMMAND_KEYS, ("command",)) | {
            "vectorized": ("python",),
            "pass_seed": ("python",),
            "args": ("python", "builtin"),
        }
        stray = [
            k
            for k in self.model_dump(exclude_defaults=True)
            if kinds[0] not in owners.get(k, kinds)
        ]
        if stray:
            refuse([((key,), f"does not go with {kinds[0]}. Remove it.") for key in stray])
        if self.vectorized and self.pass_seed:
            raise ValueError("pass_seed needs one call for each point. Remove vectorized.")


def build_objective(
    document: Document,
    section: ObjectiveSection | None,
    folder: Path,
    space: Space | None,
    timeout: float | None,
    output: Path | None,
    passed: Objective | None = None,
    cases: Cases | None = None,
) -> Objective | None:
    """The objective of `section`, or None with the mistakes noted in `document`.

    `passed` is a function that the caller already has, which stands for `section.python`.
    With `cases`, the caller is left to `check_settings`, since it knows where each is written.
    Without a valid `section`, this only looks for further mistakes in a command.
    """
    if section is None:
        rest, _ = salvaged(ObjectiveSection, document.get("objective"))
        if rest is not None and rest.command is not None:
            folder = document.base / Path(rest.folder or "").expanduser()
            _command(document, rest, folder, space, timeout, output, cases)
        return None
    if section.builtin is not None:
        return _builtin(document, section.builtin, section.args, folder)
    if section.command is not None:
        return _command(document, section, folder, space, timeout, output, cases)
    if section.vectorized and space is not None and space.named:
        document.mistake(("objective", "vectorized"), "needs a vector, not named variables.")
    if passed is not None and not cases:
        passed.check_settings(())
    return passed or _python(document, section, folder, bool(cases))


def _python(
    document: Document, section: ObjectiveSection, folder: Path, has_cases: bool
) -> Objective | None:
    assert section.python is not None
    args = yaml_text.plain(section.args)
    try:
        source = PythonSource(section.python, folder, args, section.vectorized, section.pass_seed)
        try:
            source.check()
        except MissingModuleError:
            # The module may be one that only the workers get.
            if not document.get("execution", "runtime_env"):
                raise
        if not has_cases:
            source.check_settings(())
    except InputError as error:
        document.mistake(("objective", "python"), str(error))
        return None
    return source


def _builtin(document: Document, name: str, args: dict[str, Any], folder: Path) -> Objective | None:
    try:
        return builtin.build(name, args, folder)
    except InputError as error:
        document.mistakes_from(("objective",), error)
        return None


def _command(
    document: Document,
    section: ObjectiveSection,
    folder: Path,
    space: Space | None,
    timeout: float | None,
    output: Path | None,
    cases: Cases | None,
) -> Objective | None:
    if space is None:
        return None
    try:
        return Command(
            arguments=section.command or [],
            folder=folder,
            space=space,
            files=section.files,
            templates=section.templates,
            pattern=section.pattern,
            result=section.result,
            outputs={name: Output(**entry.model_dump()) for name, entry in section.outputs.items()},
            progress=section.progress,
            keep=section.keep,
            timeout=timeout,
            work=output and output / "work",
            cases=cases,
        )
    except InputError as error:
        document.mistakes_from(("objective",), error)
        return None
