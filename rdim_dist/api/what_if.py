"""A stored run under other settings."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.api import passed_data
from rdim_dist.config import stored, yaml_text
from rdim_dist.config.cases import pass_cases
from rdim_dist.config.match import STORED_MATCH
from rdim_dist.config.objective import TOLD_BY_USER
from rdim_dist.config.problem import config_text, resolve
from rdim_dist.config.reader import PASSED, Document
from rdim_dist.driver.folder import stored_document
from rdim_dist.errors import InputError, suggest
from rdim_dist.objectives.contract import NoObjective
from rdim_dist.problem.outcomes.evaluations import ESTIMATE, Evaluations, Status
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.match import Match
from rdim_dist.store.reader import RunReader

KEYS = ("goals", "direction", "constraints", "match")


def open_run(folder: Path, settings: Mapping[str, Any]) -> RunReader:
    return WhatIf(folder, settings) if settings else RunReader(folder)


class WhatIf(RunReader):
    """Shows the stored outputs as if the run had had other goals, constraints or data."""

    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        for key in settings:
            if (first := top_key(key)) not in KEYS:
                raise InputError(
                    f"--set {key}: stored outputs can only be judged by other goals, constraints "
                    f"or match. {suggest(first, KEYS)} Other settings need `rdim-dist evaluate`."
                )
        super().__init__(folder)
        try:
            self.roles, keys = self._restated(settings)
            self._refuse_unstored()
        except BaseException:
            self.close()
            raise
        self.config = {k: v for k, v in self.config.items() if k not in KEYS} | keys
        self.meta.pop("figures", None)  # They are those of another best point.

    def pages(self, *arguments: Any, **keywords: Any) -> Iterator[Evaluations]:
        """The repeats that measured a noisy run's winner say nothing of who wins now."""
        for page in super().pages(*arguments, **keywords):
            if page.has("purpose"):
                page.set(purpose=np.where(page.purpose == ESTIMATE, "repeat", page.purpose))
            yield page

    def _restated(self, settings: Mapping[str, Any]) -> tuple[Roles, dict[str, Any]]:
        """No code is loaded, and nothing is checked that matters only to a search."""
        document = restated(self, settings)
        bounds = [[variable.low, variable.high] for variable in self.space.variables]
        is_sweep = self.roles.is_sweep
        for key in ("initial", "history", "evaluation", "execution"):
            document.data.pop(key, None)
        document.data |= {
            "objective": {"python": TOLD_BY_USER},
            "space": self.config.get("space") or {"bounds": bounds},
            "algorithm": "sobol" if is_sweep else "random",
            "stop": {"evaluations": 1},
        }
        if self.roles.cases is not None:
            document.data["cases"] = f"{PASSED} of the stored cases>"
        problem = resolve(document, NoObjective())
        is_noisy = self.roles.is_noisy and not problem.roles.has_several_goals
        roles = dataclasses.replace(problem.roles, space=self.space, is_noisy=is_noisy)
        config = stored.parsed(config_text(problem.config))
        return roles, {key: config[key] for key in KEYS if key in config}

    def _refuse_unstored(self) -> None:
        names: dict[str, None] = {}
        missing: list[str] = []
        optional = self.roles.needed_by(self.roles.goal) if self.roles.may_lack_goal else []
        for page in self.pages():
            names |= dict.fromkeys(page.outputs)
            if missing or (page.status == Status.OK).any():
                missing = [n for n in self.roles.needed if n not in names and n not in optional]
                if not missing:
                    return
        if missing:
            raise InputError(
                f"{self.folder} has stored no output {missing[0]}. "
                f"{suggest(missing[0], [*names, *self.space.names])} To measure a new one, make "
                f"the objective return it and use `rdim-dist evaluate {self.folder}`."
            )


def top_key(dotted: str) -> str:
    return dotted.partition(".")[0].partition("[")[0].strip().lower()


def restated(reader: RunReader, settings: Mapping[str, Any]) -> Document:
    """The settings with which the run was made, and these on top. Its own copy of the data to match
    is used unless they name other data."""
    document = stored_document(reader, {})
    code = document.get("objective", "folder")
    document.data = yaml_text.parse(reader.meta["config"]).data
    if code is not None:
        document.data["objective"]["folder"] = code  # It may have moved with the run.
    given = {key: _plain(key, value, document) for key, value in settings.items()}
    keys = {top_key(key) for key in given}
    if "goals" in keys:
        document.data.pop("direction", None)
    elif "direction" in keys and len(document.data.get("goals", ())) == 1:
        way = next(value for key, value in given.items() if top_key(key) == "direction")
        document.data["goals"] = dict.fromkeys(document.data["goals"], way)
    document.override(given)
    if "cases" in given and not isinstance(given["cases"], str | None):
        pass_cases(given["cases"], document)
    changes = {key: value for key, value in given.items() if top_key(key) in ("match", "cases")}
    document.passed[STORED_MATCH] = _reweighted(reader.roles.match, changes)
    return document


def _plain(dotted: str, value: Any, document: Document) -> Any:
    """Tables and arrays from Python, as `minimize` takes them under `match`."""
    keys = dotted.split(".")
    if top_key(dotted) != "match" or value is None:
        return value
    if len(keys) == 1 and isinstance(value, Mapping):
        return {name: passed_data.match_entry(entry, document) for name, entry in value.items()}
    if len(keys) == 2:
        return passed_data.match_entry(value, document)
    if not hasattr(value, "__array__"):
        return value
    return next(iter(passed_data.match_entry({keys[-1]: value}, document).values()))


def _reweighted(match: Match | None, changes: Mapping[str, Any]) -> Match | None:
    """With each new sigma that is one number. None if the data has to be read again."""
    targets = list(match.targets) if match else []
    for dotted, sigma in changes.items():
        name, _, key = dotted.partition(".")[2].rpartition(".")
        own = [i for i, target in enumerate(targets) if f".{target.output}".endswith(f".{name}")]
        is_number = isinstance(sigma, int | float) and not isinstance(sigma, bool)
        if key != "sigma" or not own or not is_number or not 0 < sigma < np.inf:
            return None
        for index in own:
            targets[index] = dataclasses.replace(targets[index], sigma=np.array(float(sigma)))
    return Match(tuple(targets)) if targets else None
