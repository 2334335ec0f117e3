import csv
import io
import json

import numpy as np
import pytest

import rdim_dist
from rdim_dist.api.launch import open_ledger
from rdim_dist.importing import results
from rdim_dist.progress import Silent
from rdim_dist.store.reader import RunReader
from tests.running import cli


def tell(folder, text):
    (path := folder.parent / "told.csv").write_text(text)
    ledger = open_ledger(folder, {}, Silent())
    with ledger.step():
        with RunReader(folder) as reader:
            filled = results.read_results(path, ledger.problem, reader, None)
        ledger.tell(filled.told, filled.added)
    return filled


def test_own_points_are_recognized_without_comparing_each_pair(tmp_path, monkeypatch):
    rdim_dist.Optimizer({"x": [-1, 1]}, 5, algorithm="random", output=tmp_path / "run")
    # Half of them are measurements of one point.
    rows = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    rows[::2, 0] = 0.5
    tell(tmp_path / "run", "id,x,value\n" + "".join(f",{x},{y}\n" for x, y in rows[:100]))
    compared, is_same = [], results._is_same
    monkeypatch.setattr(results, "_is_same", lambda *pair: compared.append(1) or is_same(*pair))
    text = "".join(f",{x:.15g},{y:.15g}\n" for x, y in [*rows, rows[0]])
    filled = tell(tmp_path / "run", f"id,x,value\n{text}")
    assert (len(filled.repeated), len(filled.added)) == (100, 101) and len(compared) < 110


def test_a_point_that_misses_a_constraint_is_named(tmp_path):
    space, unity = {"a": [0, 1], "b": [0, 1]}, {"unity": "a + b == 1"}
    optimizer = rdim_dist.Optimizer(space, 5, constraints=unity, output=tmp_path / "run")
    with pytest.warns(match="the added point misses the constraint unity by 0.1"):
        optimizer.add({"a": 0.5, "b": 0.4}, 1)
    (remark,) = tell(tmp_path / "run", "id,a,b,value\n,0.5,0.5,1\n,0.333,0.666,0").remarks
    assert "told.csv:3 misses the constraint unity by 0.001" in remark
    with pytest.warns(match="told.csv:3 misses the constraint unity"):
        rdim_dist.Optimizer(space, 5, constraints=unity, history=tmp_path / "told.csv")


def test_a_script_gets_labels_as_they_are_and_a_spreadsheet_gets_text(tmp_path):
    labels, run = ["-O2", "a;=1+1"], tmp_path / "run"
    rdim_dist.Optimizer({"flag": {"choices": labels}}, 2, cache=True, output=run).ask(2)
    rows = json.loads(cli("ask", run, "--pending", "--format", "json").stdout)
    assert sorted(row["flag"] for row in rows) == labels
    lines = cli("ask", run, "--pending").stdout.splitlines()
    for separator in ",;\t":
        cells = [
            c for row in csv.reader(io.StringIO("\n".join(lines)), delimiter=separator) for c in row
        ]
        assert not any(cell.startswith(("=", "-")) for cell in cells)
    assert len(tell(run, f"{lines[0]},value\n{lines[1]},1").told) == 1
    (tmp_path / "told.json").write_text(json.dumps([row | {"value": 1} for row in rows]))
    assert "Results taken: 1; told before: 1" in cli("tell", run, tmp_path / "told.json").stderr
