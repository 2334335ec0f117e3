"""The settings with which a run or a study is resumed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rdim_dist.config import yaml_text
from rdim_dist.config.reader import Document

_BEFORE_THE_OPTION = {
    "rdim-pso": {"inverse_model": "all-variables", "nbest": "so-far"},
    "pso-nv": {"nbest": "so-far"},
}
"""What format 1's algorithms did, in terms of the options that were added since."""


def added_options(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return those options as a stored `algorithm` section ran with them.

    They hold wherever the user's file leaves them out, as one written before them does.
    """
    before = _BEFORE_THE_OPTION.get(stored["name"], {})
    return {key: stored.get(key, value) for key, value in before.items()}


def parsed(stored_text: str) -> Any:
    """Parse stored settings. Raises `ValueError` if they are not valid YAML."""
    try:
        return yaml_text.plain(yaml_text.parse(stored_text).data)
    except yaml_text.YamlError as error:
        raise ValueError(error) from None


def read_back(file: Path, stored_text: str, database: Path) -> Document:
    """Read the folder's config file, which the user may have edited, or else the store's copy."""
    if file.exists():
        return Document.read(file)
    return Document.parse(stored_text, str(database), file.parent.absolute())


def follow_move(objective: dict[str, Any], folder: Path, relative: str | None) -> None:
    """Update `objective["folder"]` if the code has moved together with the output `folder`.

    `relative` is the stored path from `folder` to the code.
    """
    code = objective.get("folder")
    is_gone = isinstance(code, str) and not (folder / code).is_dir()
    if is_gone and relative and (folder / relative).is_dir():
        objective["folder"] = str((folder / relative).resolve())


def override(document: Document, settings: Mapping[str, Any], folder: Path) -> None:
    if "output" in settings:
        document.mistake(("output",), "cannot change on resume. Move the folder instead.")
    document.override({**settings, "output": str(folder)})
