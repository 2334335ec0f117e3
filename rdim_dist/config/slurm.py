"""The keys under `execution.slurm`: the worker jobs that a run submits."""

import math
import re
import shlex
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter

from rdim_dist.config.fields import Count, Seconds, Section, Text, any_case, brief, one_or_more

MAX_JOBS = 10_000

_CLOCK = re.compile(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)|(\d+)-(\d+)(?::(\d\d))?()")
_MEGABYTES = {"k": 1 / 1024, "m": 1, "g": 1024, "t": 1024**2}
_OWN_JOBS = "the run finds its jobs and their logs by names of its own"
_ONE_JOB = "the run submits its own script, one job at a time"
_REFUSED_OPTIONS = {
    **dict.fromkeys(["--job-name", "-J", "--output", "-o", "--error", "-e"], _OWN_JOBS),
    **dict.fromkeys(["--array", "-a", "--wrap", "--wait", "-W", "--test-only"], _ONE_JOB),
    **dict.fromkeys(["--clusters", "-M"], "squeue needs it too. Set SLURM_CLUSTERS in your shell"),
}


def clock_seconds(text: str) -> int | None:
    """Read SLURM's `[days-]hours:minutes:seconds` or `days-hours[:minutes]`."""
    if (match := _CLOCK.fullmatch(text.strip())) is None:
        return None
    parts = match.groups()[:4] if match[2] else match.groups()[4:]
    days, hours, minutes, seconds = (int(part or 0) for part in parts)
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _clock(given: object) -> object:
    seconds = clock_seconds(given) if isinstance(given, str) else None
    return given if seconds is None else seconds


def _memory(text: str) -> str:
    if text.strip() == "0":
        return "0"  # To SLURM, all of a node's memory.
    match = re.fullmatch(r"(\d+\.?\d*) *([kmgt])(?:i?b)?", text.strip().lower())
    if match is None:
        raise ValueError(f"must be a size with its unit, such as 64G or 500M, got {brief(text)}.")
    megabytes = math.ceil(float(match[1]) * _MEGABYTES[match[2]])
    return f"{megabytes}M" if megabytes % 1024 else f"{megabytes // 1024}G"


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError(f"must be one line of text, got {brief(text)}.")
    return text.strip()


def _words(option: str) -> list[str]:
    """Split `--qos long`, but not `--comment=two words` or a value that is an entry of its own."""
    is_one_word = re.fullmatch(r"[^-].*|--[\w-]+=(?!['\"])(?!.* -).*", option)
    return [option] if is_one_word else shlex.split(option)


def _options(options: list[str]) -> list[str]:
    try:
        words = [word for option in options for word in _words(option)]
    except ValueError:
        raise ValueError("has a quotation mark that is not closed.") from None
    if words and not words[0].startswith("-"):
        raise ValueError(f"must be options such as --qos=long, got {brief(words[0])}.")
    for word in words:
        name = word.partition("=")[0] if word.startswith("--") else word[:2]
        if name in _REFUSED_OPTIONS:
            raise ValueError(f"cannot have {name}: {_REFUSED_OPTIONS[name]}.")
    return options


TimeLimit = Annotated[Seconds, BeforeValidator(_clock, json_schema_input_type=float | str)]
_Line = Annotated[Text, AfterValidator(_one_line)]


class SlurmSection(Section):
    jobs: Annotated[Count, Field(ge=0, le=MAX_JOBS)]
    """How many worker jobs to keep queued or running."""
    cpus: Annotated[Count, Field(ge=1)] | None = None
    """Cores of each job. Left out: those of one evaluation."""
    gpus: Annotated[Count, Field(ge=0)] | None = None
    """GPUs of each job. Left out: those of one evaluation."""
    memory: Annotated[Text, AfterValidator(_memory)] | None = None
    """Memory of each job, as in 64G."""
    time: TimeLimit | None = None
    """The time limit of each job, as in 4h or 4:00:00."""
    partition: _Line | None = None
    """The partition to submit to."""
    account: _Line | None = None
    """The account to charge."""
    options: Annotated[
        list[_Line],
        BeforeValidator(one_or_more, json_schema_input_type=list[Text] | str),
        AfterValidator(_options),
    ] = Field(default_factory=list)
    """Further arguments of sbatch."""
    setup: Annotated[
        list[Text], BeforeValidator(one_or_more, json_schema_input_type=list[Text] | str)
    ] = Field(default_factory=list)
    """Shell commands that run in each job before the worker."""

    def option_words(self) -> list[str]:
        return [word for option in self.options for word in _words(option)]


def _slurm(given: Any) -> Any:
    # Chosen here, since a union would report the mistakes of both of its sides.
    if isinstance(given, Mapping):
        return SlurmSection.model_validate(given)
    if given is None or given is False:
        return None
    if isinstance(given, SlurmSection) or any_case(given) == "allocation":
        return any_case(given)
    raise ValueError(f"must be allocation, or a mapping as in {{jobs: 20}}, got {brief(given)}.")


Slurm = Annotated[SlurmSection | Literal["allocation"] | None, BeforeValidator(_slurm)]


def time_limit(text: str) -> float:
    """Read a time as `execution.slurm.time` does. Raises pydantic's `ValidationError`."""
    return TypeAdapter[float](TimeLimit).validate_python(text)
