"""The `objective` section of a config, and the objective that it describes."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rdim_dist.config import yaml_text
from rdim_dist.config.fields import AnyCase, Section, Text, refuse
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError, suggest
from rdim_dist.objectives import builtin
from rdim_dist.objectives.command import Command
from rdim_dist.objectives.contract import Objective
from rdim_dist.objectives.python import MissingModuleError, PythonSource
from rdim_dist.problem.space import Space

_COMMAND_KEYS = ("files", "templates", "pattern", "result", "keep")


def _argument_list(command: object) -> object:
    if isinstance(command, str):
        raise ValueError(
            "must be a list, one item for each argument, since no shell splits it. "
            f"Try {command.split()}."
        )
    if isinstance(command, list) and any(isinstance(item, dict) for item in command):
        raise ValueError('YAML reads bare braces as a mapping. Quote the placeholder: "{name}".')
    return command


_Names = Annotated[
    list[Text],
    BeforeValidator(
        lambda names: [names] if isinstance(names, str) else names,
        json_schema_input_type=list[str] | str,
    ),
]


class ObjectiveSection(Section):
    python: str | None = None
    """FILE.py:FUNCTION or package.module:FUNCTION."""
    builtin: Annotated[str, AnyCase] | None = None
    """A built-in problem, which brings its own space."""
    command: Annotated[list[Text], Field(min_length=1), BeforeValidator(_argument_list)] | None = (
        None
    )
    """A program and its arguments, with {name} for a variable."""
    args: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments of the function or the built-in problem."""
    folder: str | None = None
    """Where the code and data files are. Left out: the folder of the config."""
    vectorized: bool = False
    """The function takes an n × D array and returns n values."""
    pass_seed: bool = False
    """Call the function with seed=, a number fixed by the run's seed and the evaluation's id."""
    files: _Names = Field(default_factory=list)
    """Copied into the folder of each attempt of a command."""
    templates: _Names = Field(default_factory=list)
    """Copied likewise, with each {name} filled in."""
    pattern: str | None = None
    """A regular expression that finds the value in the command's output."""
    result: Text | None = None
    """The file to which the command writes its value."""
    keep: Annotated[Literal["failed", "all", "none"], AnyCase] = "failed"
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
    section: ObjectiveSection,
    folder: Path,
    space: Space | None,
    timeout: float | None,
    output: Path | None,
    passed: Objective | None = None,
) -> Objective | None:
    """The objective of `section`, or None with the mistakes noted in `document`.

    `passed` is a function that the caller already has, which stands for `section.python`.
    """
    if section.builtin is not None:
        return _builtin(document, section.builtin, section.args, folder)
    if section.command is not None:
        return _command(document, section, folder, space, timeout, output) if space else None
    if section.vectorized and space is not None and space.named:
        document.mistake(("objective", "vectorized"), "needs a vector, not named variables.")
    return passed or _python(document, section, folder)


def _python(document: Document, section: ObjectiveSection, folder: Path) -> Objective | None:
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
    except InputError as error:
        document.mistake(("objective", "python"), str(error))
        return None
    return source


def _builtin(document: Document, name: str, args: dict[str, Any], folder: Path) -> Objective | None:
    if name not in builtin.NAMES:
        remedy = suggest(name, builtin.NAMES)
        document.mistake(("objective", "builtin"), f"there is no problem {name!r}. {remedy}")
        return None
    try:
        return builtin.build(name, args, folder)
    except InputError as error:
        document.mistakes_from(("objective", "args"), error)
        return None


def _command(
    document: Document,
    section: ObjectiveSection,
    folder: Path,
    space: Space,
    timeout: float | None,
    output: Path | None,
) -> Objective | None:
    try:
        return Command(
            arguments=section.command or [],
            folder=folder,
            space=space,
            files=section.files,
            templates=section.templates,
            pattern=section.pattern,
            result=section.result,
            keep=section.keep,
            timeout=timeout,
            work=output and output / "work",
        )
    except InputError as error:
        document.mistakes_from(("objective",), error)
        return None
