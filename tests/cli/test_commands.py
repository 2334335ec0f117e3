import csv
import io
import json
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest

import rdim_dist
from tests.running import COMMAND, cli, project

INLINE = {"backend": "inline"}


def test_init_check_run_status_export_from_another_folder(tmp_path):
    assert cli("init", "my project", cwd=tmp_path).returncode == 0
    assert cli("init", "my project", cwd=tmp_path).returncode == 2
    config = "my project/config.yaml"
    assert "evaluations: 400" in cli("check", config, cwd=tmp_path).stdout

    done = cli(
        "run",
        config,
        "--output",
        "first",
        "--set",
        "execution.backend=inline",
        "--set",
        "stop.evaluations=50",
        cwd=tmp_path,
    )
    result = json.loads((tmp_path / "first" / "result.json").read_text())
    assert done.returncode == 0 and done.stdout.split()[:3] == [
        "best",
        "value",
        f"{result['fun']:g}",
    ]
    assert "50/50" in done.stderr and "\x1b" not in done.stderr
    assert (result["nfev"], result["nfail"], result["feasible"], len(result["x"])) == (
        50,
        0,
        True,
        4,
    )
    assert "swarm_size" in (tmp_path / "first" / "config.yaml").read_text()
    assert cli("status", tmp_path / "first").stdout.splitlines()[:3] == done.stdout.splitlines()[:3]

    exported = pd.read_csv(
        io.StringIO(cli("export", tmp_path / "first").stdout),
        dtype={"value": float, "x0": float, "x3": float, "started": float, "finished": float},
        engine="python",
    )
    loaded = pd.DataFrame(rdim_dist.load(tmp_path / "first").history)
    columns = ["id", "status", "value", "x0", "x3", "started", "finished", "node"]
    assert exported[columns].equals(loaded[columns]) and exported["value"].min() == result["fun"]


def test_no_valid_value_exits_1_with_the_users_traceback(tmp_path):
    done = cli(
        "run", project(tmp_path, "print('chatter'); raise OSError('no licence')", execution=INLINE)
    )
    assert done.returncode == 1
    assert "OSError: no licence" in done.stderr and 'model.py", line' in done.stderr
    assert "rdim_dist/" not in done.stderr and "chatter" not in done.stdout
    assert json.loads((tmp_path / "out" / "result.json").read_text())["fun"] is None


def test_no_feasible_point_exits_1(tmp_path):
    done = cli(
        "run", project(tmp_path, "return {'value': 0, 'constraints': [2, -1]}", execution=INLINE)
    )
    assert done.returncode == 1 and "least violation 2" in done.stdout


@pytest.mark.parametrize("command", ["run", "check", "resume", "status", "export"])
def test_wrong_path_exits_2(tmp_path, command):
    done = cli(command, tmp_path / "absent")
    assert done.returncode == 2 and "absent" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "absent").exists()


def test_near_misses_get_a_hint(tmp_path):
    rdim_dist.run(project(tmp_path, execution=INLINE))
    assert f"Did you mean {tmp_path / 'out'}?" in cli("resume", tmp_path).stderr
    assert "is Python, not a config" in cli("run", tmp_path / "model.py").stderr


def test_export_keeps_text_as_text_and_names_apart(tmp_path):
    bounds = {"id": {"choices": ["=1+1"]}, "=x": (-2, -1)}
    rdim_dist.minimize(
        lambda p: {"value": -0.0, "node": "@a,\rb"}, bounds, 1, output=tmp_path, backend="inline"
    )
    text = subprocess.run([*COMMAND, "export", tmp_path], capture_output=True).stdout.decode()
    (row,) = csv.DictReader(io.StringIO(text, newline=""))
    assert (row["id"], row["value"], row["x.id"], row["extra.node"]) == (
        "0",
        "-0.0",
        "'=1+1",
        "'@a,\rb",
    )
    assert float(row["'=x"]) <= -1


def test_label_that_the_terminal_cannot_show(tmp_path):
    rdim_dist.minimize(len, {"größe": (0, 1)}, 1, output=tmp_path, backend="inline")
    done = cli("status", tmp_path, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and r"gr\xf6\xdfe" in done.stdout


def test_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    subprocess.run(
        [*COMMAND, "run", project(tmp_path, execution=INLINE)],
        stderr=theirs,
        env=environment,
        check=True,
    )
    shown = os.read(ours, 65536).decode()
    assert "━" in shown and "60/60" in shown and "failed 0" in shown


def test_import_help_and_inline_runs_leave_ray_alone():
    script = """
import sys, rdim_dist.cli
assert not {"ray", "numpy", "pydantic"} & set(sys.modules)
rdim_dist.minimize(sum, [(0, 1)], 5, backend="inline")
assert "ray" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_shell_completion():
    environment = os.environ | {
        "_RDIM_DIST_COMPLETE": "complete_bash",
        "COMP_WORDS": "rdim-dist res",
        "COMP_CWORD": "1",
    }
    assert cli(env=environment).stdout.split() == ["resume"]
