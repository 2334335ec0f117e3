"""The command that starts a new run from a stored one."""

import itertools
import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rdim_dist.config import yaml_text
from rdim_dist.config.objective import PASSED_FUNCTION, TOLD_BY_USER
from rdim_dist.config.schema import RunConfig
from rdim_dist.store.reader import RunReader


def new_run_command(
    reader: RunReader, settings: Mapping[str, Any], changed: RunConfig | None = None
) -> str:
    """With the folder's config, and `settings` as for `--set`. `changed` is what those two give."""
    folder, stored = reader.folder.absolute(), reader.config
    function = changed.objective.python if changed else stored["objective"].get("python")
    if function == PASSED_FUNCTION:
        return f"rdim_dist.minimize(..., history=[{str(folder)!r}])"
    settings = dict(settings)
    if changed and changed.algorithm.name != stored["algorithm"]["name"]:
        # The stored options belong to the other algorithm.
        settings = {"algorithm": changed.algorithm.name} | settings
    if stored.get("initial") and (not changed or changed.initial == stored["initial"]):
        settings["initial"] = []  # They are among the stored evaluations.
    added = [entry.data() for entry in changed.history] if changed else []
    added = [entry for entry in added if entry not in stored.get("history", ())]
    settings["history"] = [_entry(reader, changed), *added]
    words = ["ask" if function == TOLD_BY_USER else "run", str(folder / "config.yaml")]
    for key, value in settings.items():
        words += ["--set", f"{key}={json.dumps(yaml_text.plain(value), ensure_ascii=False)}"]
    return shlex.join(["rdim-dist", *words, "--output", str(_unused_beside(folder))])


def _entry(reader: RunReader, changed: RunConfig | None) -> Any:
    """A new variable needs the value that it had in effect, which only the user knows."""
    source = str(reader.folder.absolute())
    names = changed.space.build().names if changed and changed.space else []
    fill = {name: "VALUE" for name in names if name not in reader.space.names}
    return {"from": source, "fill": fill} if fill else source


def _unused_beside(folder: Path) -> Path:
    names = (folder.with_name(f"{folder.name}-{number}") for number in itertools.count(2))
    return next(name for name in names if not name.exists())
