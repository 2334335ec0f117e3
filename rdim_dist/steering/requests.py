"""A request is a JSON file, renamed into the run folder. It holds data, and never code."""

import hashlib
import json
import os
import secrets
import stat
import time
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from rdim_dist.errors import InputError
from rdim_dist.store.files import write_text

MAX_BYTES = 100_000_000
_PREFIX, _SUFFIX = "request-", ".json"

_Id = Annotated[int, Field(ge=-(2**62), le=2**62)]
_Point = dict[str, Any] | list[float]


class _Data(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)


class Drop(_Data):
    kind: Literal["drop"] = "drop"
    ids: Annotated[list[_Id], Field(min_length=1)]
    undo: bool = False


class Correction(_Data):
    id: _Id
    x: _Point
    status: str
    cause: str
    outputs: dict[str, bool | float | str | list[float]]
    keeps_others: bool
    """Whether the stored outputs that it does not name stay."""


class Replace(_Data):
    kind: Literal["replace"] = "replace"
    results: Annotated[list[Correction], Field(min_length=1)]


class Try(_Data):
    kind: Literal["try"] = "try"
    points: Annotated[list[_Point], Field(min_length=1)]


class Set(_Data):
    kind: Literal["set"] = "set"
    settings: Annotated[dict[str, Any], Field(min_length=1)]


Request = Drop | Replace | Try | Set


def post(folder: Path, request: Request) -> Path:
    """The name begins with the time, so that requests are taken in their order."""
    path = folder / f"{_PREFIX}{time.time_ns()}-{secrets.token_hex(6)}{_SUFFIX}"
    write_text(path, text_of(request), mode=0o644)
    return path


def text_of(request: Request) -> str:
    return json.dumps(request.model_dump())


def waiting(folder: Path) -> list[Path]:
    names = os.listdir(folder)  # noqa: PTH208 - far quicker, and a live run does this all the time
    return sorted(folder / n for n in names if n.startswith(_PREFIX) and n.endswith(_SUFFIX))


def content(path: Path) -> bytes:
    """Raises `FileNotFoundError` if the file has gone, and `InputError` if it is unusable."""
    try:
        # Opening a pipe would wait for ever, and a link may lead out of the folder.
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
    except FileNotFoundError:
        raise
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}.") from None
    try:
        status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode) or status.st_size > MAX_BYTES:
            raise InputError(f"{path.name} is no plain file of at most {MAX_BYTES // 10**6} MB.")
        with os.fdopen(descriptor, "rb", closefd=False) as file:
            return file.read()
    finally:
        os.close(descriptor)


def key_of(path: Path, text: bytes) -> str:
    return hashlib.sha256(os.fsencode(path.name) + text).hexdigest()[:32]


def parsed(path: Path, text: bytes) -> Request:
    adapter: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="kind")])
    try:
        return adapter.validate_python(json.loads(text))
    except ValidationError as error:
        first = error.errors()[0]
        why = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
    except (ValueError, RecursionError) as error:
        why = f"it is no JSON ({error})"
    raise InputError(f"{path.name} is damaged: {why[:300]}. Send the request again.")
