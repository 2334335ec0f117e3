"""Cases and requests on a real Ray, with real kills."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import ray

import rdim_dist
from rdim_dist.driver.requests import send
from rdim_dist.steering import requests
from rdim_dist.store.reader import RunReader
from tests.running import descendants_named, launch, stored, trace, wait_for

pytestmark = pytest.mark.usefixtures("started_ray")

BOX = [(0, 1)] * 2
MODEL = """
import pathlib, time

HERE = pathlib.Path(__file__).parent

def loss(x, fold):
    with open(HERE / "calls", "a") as file:
        file.write(f"{x[0]} {fold}\\n")
    time.sleep(0.05)  # Quicker ones would be grouped in one task.
    while fold == 3 and (HERE / "hold").exists():
        time.sleep(0.05)
    return x[0] + fold
"""
CONFIG = """
objective: {python: "model.py:loss"}
space: {dim: 2, bounds: [0, 1]}
cases: {fold: [0, 1, 2, 3, 4, 5]}
algorithm: {name: random, swarm_size: 2}
stop: {evaluations: 4}
seed: 1
output: out
"""


def cases_stored(folder):
    if not (folder / "run.db").exists():
        return 0
    with RunReader(folder) as reader:
        return len(reader.case_times())


def test_cases_run_side_by_side_and_give_what_they_give_inline(tmp_path):
    def loss(x, fold, seed):
        time.sleep(0.05)
        return {"value": np.nan if x[0] > 0.7 and fold > 2 else x @ x + fold, "seed": seed}

    arguments = {"cases": {"fold": range(6)}, "swarm_size": 1, "seed": 1, "pass_seed": True}
    for backend in ("ray", "inline"):
        result = rdim_dist.minimize(
            loss, BOX, 10, backend=backend, output=tmp_path / backend, **arguments
        )
    assert trace(tmp_path / "ray") == trace(tmp_path / "inline") and result.nfail
    with RunReader(tmp_path / "ray") as reader:
        times = np.array([row[:3] for row in reader.case_times()])
    assert any(a[0] == b[0] and a[1] < b[1] < a[2] for a in times for b in times)


@pytest.mark.parametrize("victim", ["driver", "actor"])
def test_a_kill_repeats_only_the_cases_that_were_running(tmp_path, victim):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "config.yaml").write_text(CONFIG)
    (tmp_path / "hold").touch()
    address = f"execution.address={ray.get_runtime_context().gcs_address}"
    driver = launch("run", tmp_path / "config.yaml", "--set", address)

    def calls():
        return (tmp_path / "calls").read_text().splitlines()

    wait_for(lambda: cases_stored(tmp_path / "out") == 10 and len(calls()) == 12, driver, pause=0.3)
    assert stored(tmp_path / "out") == 0

    if victim == "driver":
        driver.kill()
        driver.communicate()
        (tmp_path / "hold").unlink()
        rdim_dist.resume(tmp_path / "out", settings={"execution.backend": "inline"})
    else:
        for actor in descendants_named("ray::SwarmActor"):
            actor.kill()
        wait_for(lambda: len(calls()) == 14, driver)
        (tmp_path / "hold").unlink()
        assert "rebuilt from the store" in driver.communicate()[1]
    repeated = [call for call in set(calls()) if calls().count(call) > 1]
    assert len(calls()) == 26 and [call.split()[1] for call in repeated] == ["3", "3"]
    history = rdim_dist.load(tmp_path / "out").history
    assert history["value"] == pytest.approx([x + 2.5 for x in history["x0"]])


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_requests_act_while_every_worker_is_busy(tmp_path, mode):
    folder, marks = tmp_path / "run", tmp_path / "marks"
    marks.mkdir()

    def loss(x):
        (marks / repr(float(x[0]))).touch()
        count = len(list(marks.iterdir()))
        while count > 3 and not (tmp_path / "go").exists():
            time.sleep(0.05)
        return {"value": -950 if count == 1 else x @ x, "constraints": [-1.0]}

    def steer():
        try:
            wait_for(lambda: stored(folder) == 3 and len(list(marks.iterdir())) == 4)
            send(folder, requests.Drop(ids=[0]))
            send(folder, requests.Try(points=[[0.25, 0.5]]))
            send(folder, requests.Set(settings={"execution.workers": 2, "stop.evaluations": 20}))
            wait_for((marks / "0.25").exists, seconds=60)
        finally:
            (tmp_path / "go").touch()

    with ThreadPoolExecutor() as pool:
        steering = pool.submit(steer)
        result = rdim_dist.minimize(loss, BOX, 6, workers=1, mode=mode, output=folder, seed=1)
        steering.result()
    assert (result.nfev, result.nfail, result.ndropped) == (20, 0, 1) and result.fun >= 0
    assert set(result.history["attempts"]) == {1} and result.history["purpose"].count("tried") == 1
    with RunReader(folder) as reader:
        assert [each.amended for each in reader.rounds() if each.rebuilt] == [1]
