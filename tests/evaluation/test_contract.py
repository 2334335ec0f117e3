"""An objective behaves the same inline, with a timeout and on Ray."""

import asyncio
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import time

import numpy as np
import pytest

import rdim_dist
from tests.running import cli, project

MODES = {
    "inline": {"backend": "inline"},
    "timeout": {"backend": "inline", "timeout": 100},
    "ray": {"workers": 1},
}


@pytest.fixture(params=MODES)
def mode(request):
    if request.param == "ray":
        request.getfixturevalue("started_ray")
    return MODES[request.param]


@pytest.fixture
def history(mode, tmp_path):
    """Evaluates x = 0, 1, 2, ... in turn."""

    def evaluate(fun, count=3):
        points = [[index] for index in range(count)]
        options = {"x0": points, "retries": 0, "output": tmp_path / "out", **mode}
        rdim_dist.minimize(fun, [(0, count)], count, **options)
        return rdim_dist.load(tmp_path / "out").history

    return evaluate


def test_it_sees_the_callers_folder_and_arguments(history, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["fit.py", "--fast"])
    seen = history(lambda x: {"value": 0, "folder": os.getcwd(), "argv": " ".join(sys.argv)}, 1)  # noqa: PTH109
    assert (seen["folder"], seen["argv"]) == ([str(tmp_path)], ["fit.py --fast"])


def test_what_it_leaves_reaches_neither_the_next_call_nor_the_caller(history, tmp_path):
    def state():
        mask = os.umask(0)
        os.umask(mask)
        handlers = [signal.getsignal(n) == signal.SIG_IGN for n in (signal.SIGTERM, signal.SIGUSR1)]
        variables = os.environ.get("LEFT"), "PATH" in os.environ
        timer = signal.getitimer(signal.ITIMER_REAL)[0] > 5000
        others = os.listdir() == [], sys.stdout is None, np.geterr()["under"], len(sys.argv)  # noqa: PTH208
        return repr([mask, handlers, variables, timer, others])

    def untidy(x):
        found = state()
        (tmp_path / f"{x[0]}").mkdir()
        os.chdir(tmp_path / f"{x[0]}")
        os.environ["LEFT"] = "behind"
        del os.environ["PATH"]
        sys.argv.append("--more")
        sys.stdout = None
        os.umask(0o027)
        np.seterr(all="raise")
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        signal.alarm(9000)
        if x[0] == 1:
            (tmp_path / f"{x[0]}").rmdir()
            raise RuntimeError("diverged")
        return {"value": 0, "found": found}

    before = state()
    seen = history(untidy)
    assert seen["status"] == ["ok", "error", "ok"] and seen["found"][2] == seen["found"][0]
    assert state() == before


def test_whatever_it_raises_fails_that_point_alone(history):
    class Abort(BaseException):
        def __reduce__(self):
            raise TypeError("cannot travel")

    def raising(x):
        errors = [
            asyncio.CancelledError(),
            GeneratorExit(),
            Abort("stop"),
            BaseExceptionGroup("some", [Abort()]),
            StopIteration(),
            MemoryError(),
            SystemExit(3),
        ]
        if x[0] < len(errors):
            raise errors[int(x[0])]
        return 0

    seen = history(raising, 8)
    assert seen["status"] == ["error"] * 6 + ["crashed", "ok"]
    assert seen["cause"][:3] == ["CancelledError", "GeneratorExit", "Abort: stop"]


def test_whatever_it_returns_is_read_alike(history):
    class Hostile:
        def __getattr__(self, name):
            raise RuntimeError(name)

    def returning(x):
        unpicklable = {"value": 1, "rows": (row for row in ())}
        return [unpicklable, lambda: 0, Hostile(), np.float16(2)][int(x[0])]

    with pytest.warns(UserWarning, match="rows is not recorded"):
        assert history(returning, 4)["status"] == ["ok", "invalid", "error", "ok"]


def test_it_may_be_a_coroutine(history):
    loops = set()

    async def query(x):
        loops.add(asyncio.get_running_loop())
        job = asyncio.create_task(asyncio.sleep(0, x[0]))
        if x[0] == 1:
            job.cancel()
        return {"value": await job, "loops": len(loops)}

    seen = history(query)
    assert seen["status"] == ["ok", "error", "ok"]
    assert (seen["value"][2], seen["loops"][2]) == (2, 1)


def test_a_coroutine_runs_where_a_loop_is_running_as_in_a_notebook():
    async def query(x):
        return await asyncio.sleep(0, 7.0)

    async def cell():
        return rdim_dist.minimize(query, [(0, 1)], 2, backend="inline")

    assert asyncio.run(cell()).fun == 7


def test_its_forked_children_die_of_terminate_however_early(history):
    def terminating(x):
        codes = []
        for pause in [0.2] + [0] * 20:
            child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(3,))
            child.start()
            time.sleep(pause)
            child.terminate()
            child.join()
            codes.append(child.exitcode)
        return max(codes)

    assert history(terminating, 1)["value"] == [-signal.SIGTERM]


def test_a_forked_child_that_exits_does_not_go_on_as_the_run(history):
    def forking(x):
        if (pid := os.fork()) == 0:
            sys.exit(5)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    assert history(forking, 2)["value"] == [5, 5]


OWN_CODE = """
import multiprocessing, pickle

class Model:
    pass

def square(number):
    return number**2

def loss(x):
    assert type(pickle.loads(pickle.dumps(Model()))) is Model
    with multiprocessing.get_context("fork").Pool(1) as pool:
        total = pool.apply(square, [2])
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return total + pool.apply(square, [3]) + OFFSET

OFFSET = 0
"""


@pytest.mark.parametrize("name", MODES)
def test_it_can_pickle_its_own_code_from_a_script_or_a_package(tmp_path, name):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "__init__.py").touch()
    (tmp_path / "lab" / "model.py").write_text(OWN_CODE)
    start = f"""
        if __name__ == "__main__":
            import lab.model, rdim_dist
            lab.model.OFFSET = 100
            both = lambda x: loss(x) + lab.model.loss(x)
            result = rdim_dist.minimize(both, [(0, 1)], 1, retries=0, **{MODES[name]})
            print(result.fun, result.message)
    """
    (tmp_path / "script.py").write_text(OWN_CODE + textwrap.dedent(start))
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout.startswith("126.0 "), done.stdout + done.stderr


def test_a_file_sees_none_of_our_arguments_and_keeps_what_it_set_on_import(tmp_path):
    config = project(tmp_path, evaluations=2, execution={"backend": "inline"})
    (tmp_path / "model.py").write_text(
        "import argparse, os\nargparse.ArgumentParser().parse_args()\nos.environ['SET'] = '4'\n"
        "def loss(x):\n    argparse.ArgumentParser().parse_args()\n"
        "    return int(os.environ['SET'])"
    )
    done = cli("run", config, "--set", "evaluation.timeout=100")
    assert "2, of which 0 failed" in done.stdout, done.stderr
