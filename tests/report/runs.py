"""Run folders to report on: real ones, and ones whose every number a test chooses."""

import contextlib
import html
import re
import sqlite3
from unittest import mock

import numpy as np
from typer.testing import CliRunner

import rdim_dist
from rdim_dist.cli import app
from rdim_dist.config import yaml_text
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.report.images import Image
from rdim_dist.store import layout
from tests import running

MARKUP = '<img src=x onerror="document.title=1"></pre></script><!--<a href="//b">%{x}$\\frac{$'
EPOCH = 1.7e9


def real(folder, function, bounds, budget, **options):
    defaults = {"backend": "inline", "seed": 1, "algorithm": "rdim-pso", "swarm_size": 8}
    rdim_dist.minimize(function, bounds, budget, output=folder, **defaults | options)
    return folder


def full_of_markup(folder):
    """Users' text in every place that the page shows it."""

    def objective(point):
        if point[MARKUP] > 0.8:
            raise ValueError(MARKUP)
        return {"value": -point[MARKUP] - point["温度"], MARKUP: MARKUP}

    choices = {"choices": [f"</td>{MARKUP}", "$5", None, "long" * 80]}
    space = {MARKUP: [0, 1], "温度": [0, 1], "kind": choices}
    return real(folder / "<b>$run", objective, space, 80, x0={MARKUP: 0, "温度": 1, "kind": "$5"})


def study_of_markup(folder):
    running.project(folder)
    problem = {"objective": {"python": "model.py:loss"}, "space": {"dim": 2, "bounds": [-1, 1]}}
    config = {
        "algorithms": [{"name": "rdim-pso", "label": MARKUP[-22:]}, "jaya"],
        "problems": [problem | {"label": f"</table>{MARKUP}"}],
        "seeds": 2,
        "budget": 50,
        "execution": {"backend": "inline"},
    }
    (folder / "study.yaml").write_text(yaml_text.dump(config))
    command("compare", folder / "study.yaml", "--output", folder / "out")
    return folder / "out"


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def text_of(folder, draws=False):
    """Unless it `draws`, the figures are built but not rendered, which takes most of the time."""
    blank = mock.patch("rdim_dist.report.images._image", return_value=Image("data:,", 1, 1))
    with contextlib.nullcontext() if draws else blank:
        assert command("report", folder) == f"{folder / 'report.html'}\n"
    return text_in(folder / "report.html")


def text_in(file):
    page = file.read_text(encoding="utf-8")
    return " ".join(
        html.unescape(
            re.sub(r"(?s)<script.*?</script>|<style.*?</style>|<[^>]*>", " ", page)
        ).split()
    )


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_xydata().tolist()


def chosen(
    folder, values, rows=None, times=None, workers=None, spans=None, notes=None, bounds=None, **meta
):
    """A run of Ray in sync mode, unless `config` changes some text of its settings."""
    count = len(values)
    real(folder, lambda x: 0.0, bounds or [(-1, 1)], 1, direction=meta.pop("direction", "minimize"))
    rows = np.zeros((count, 1)) if rows is None else np.array(rows, float)
    times = np.array(times or [(n, n + 1) for n in range(count)], float).reshape(count, 2) + EPOCH
    parts = []
    for id_, value in enumerate(values):
        fields = dict((notes or {}).get(id_, {}))
        outputs = {"value": float(value), **fields.pop("outputs", {})}
        parts.append(Evaluations.one(outputs, ids=id_, **fields))
    with contextlib.closing(sqlite3.connect(folder / "run.db")) as store, store:
        store.executescript("DELETE FROM evaluations; DELETE FROM spans;")
        if parts:
            nodes, processes = zip(*workers or [("node", 1)] * count, strict=True)
            evaluations = Evaluations.join(parts).set(
                points=rows, rows=rows, started=times[:, 0], finished=times[:, 1],
                node=np.array(nodes, object), worker=np.array(processes),
            )  # fmt: skip
            store.executemany(layout.INSERT, layout.rows_of(evaluations))
        for start, end, size in [(0, count, 1)] if spans is None else spans:
            store.execute("INSERT INTO spans VALUES (?, ?, ?)", (EPOCH + start, EPOCH + end, size))
        for old, new in {"backend: inline": "backend: ray", **meta.get("config", {})}.items():
            store.execute("UPDATE meta SET json = replace(json, ?, ?)", (old, new))
    return folder
