"""What the objective prints, from Python, from C and from child processes."""

import io
import os
import re
import sys

import pytest

import rdim_dist
from rdim_dist.evaluation import printing
from tests import running

CHATTY = """
print("from python", x[0])
ctypes.CDLL(None).printf(b"from c\\n")
subprocess.run(["echo", "from a child"])
os.write(2, b"with no end of line ")
if x[0] > 0.5:
    raise ValueError("diverged")
"""
SAYINGS = ("from python", "from c", "from a child", "with no end of line")
QUICK = {"algorithm": "random", "seed": 1, "backend": "inline"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {"execution": {"backend": "inline"}},
        {"execution": {"backend": "inline"}, "evaluation": {"timeout": 100}},
        {"execution": {"workers": 2}},
    ],
    ids=["inline", "sandbox", "ray"],
)
def test_it_goes_to_the_log_and_a_failure_shows_its_last_lines(tmp_path, sections):
    sections = sections | {"evaluation": {"retries": 0, **sections.get("evaluation", {})}}
    done = running.cli("run", running.project(tmp_path, CHATTY, 10, **sections))
    assert not any(saying in done.stdout for saying in SAYINGS) and "best point" in done.stdout
    assert ":task_name:" not in done.stderr and done.stderr.count("from c") == 1
    log = (tmp_path / "out/objective.log").read_text()
    *parts, rest = re.split(r"--- end of id (\d+) ---\n", log)
    assert sorted(map(int, parts[1::2])) == [*range(10)] and not rest
    history = rdim_dist.load(tmp_path / "out").history
    for text, id_ in zip(parts[::2], parts[1::2], strict=True):
        assert f"from python {history['x0'][history['id'].index(int(id_))]}\n" in text
    assert [log.count(saying) for saying in SAYINGS] == [10] * 4


def shout(x):
    print("from python")
    os.write(1, b"from c\n")
    return float("nan") if x[0] > 0.5 else x[0]


def test_without_a_folder_it_is_on_stderr_and_a_callback_keeps_stdout(capfd):
    def callback(_):
        print("mine")

    rdim_dist.minimize(shout, [(0, 0.5)], 4, swarm_size=4, callback=callback, **QUICK)
    print("after")
    assert capfd.readouterr() == ("mine\nafter\n", "from python\nfrom c\n" * 4)


def test_a_nan_keeps_the_last_lines_too(tmp_path, capfd):
    rdim_dist.minimize(shout, [(0, 1)], 9, output=tmp_path, **QUICK)
    assert capfd.readouterr() == ("", "")
    assert "Its last lines:\nfrom python\nfrom c" in running.cli("status", tmp_path).stdout


def test_a_silent_objective_leaves_no_log(tmp_path):
    rdim_dist.minimize(sum, [(0, 1)], 2, output=tmp_path, **QUICK)
    assert not (tmp_path / "objective.log").exists()


def test_a_long_log_is_moved_aside(tmp_path, monkeypatch):
    monkeypatch.setattr(printing, "MAX_LOG_BYTES", 100)
    rdim_dist.minimize(shout, [(0, 0.5)], 10, output=tmp_path, **QUICK)
    assert (tmp_path / "objective.log").read_text() == "from python\nfrom c\n--- end of id 9 ---\n"
    assert (tmp_path / "objective.log.1").read_text().endswith("--- end of id 8 ---\n")


def test_an_objective_that_asks_the_user_gets_the_terminal(tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("5\n3\n"))
    result = rdim_dist.minimize(
        lambda _: float(input("yield? ")), [(0, 1)], 2, output=tmp_path, **QUICK
    )
    assert result.fun == 3 and "".join(capfd.readouterr()).count("yield? ") == 2


def test_a_long_evaluation_is_sent_in_parts():
    spool = printing.Spool((sent := []).append)
    with spool:
        print("step 1")
        spool.send_so_far("id 7")
        print("step 2", end="")
    assert spool.end_of(lambda: "id 7") == "step 1\nstep 2"
    spool.close()
    assert sent == ["step 1\n--- id 7 goes on ---\n", "step 2\n--- end of id 7 ---\n"]


def test_a_study_has_a_log(tmp_path):
    running.project(tmp_path, 'os.write(1, b"from c")')
    (tmp_path / "study.yaml").write_text(
        "algorithms: [random]\nseeds: 1\nbudget: 2\nexecution: {backend: inline}\nproblems:\n"
        "- {label: bowl, objective: {python: 'model.py:loss'}, space: {dim: 1, bounds: [0, 1]}}"
    )
    done = running.cli("compare", tmp_path / "study.yaml", "--output", tmp_path / "out")
    assert done.returncode == 0 and "from c" not in done.stdout + done.stderr
    log = (tmp_path / "out/objective.log").read_text()
    assert log.count("from c\n") == 2 and log.endswith("--- end of random, bowl, 1 ---\n")
