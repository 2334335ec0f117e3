import json
import pickle
import sys

import pytest

from rdim_dist.errors import InputError
from rdim_dist.objectives.command import Output
from rdim_dist.objectives.contract import Attempt
from rdim_dist.objectives.python import PythonCallable, PythonSource
from tests.objectives.command.test_objective import ATTEMPT, POINT, Project


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def run(command, cases, name):
    return pickle.loads(pickle.dumps(command.with_settings(cases[name], name))).load()(
        POINT, ATTEMPT
    )


def test_settings_fill_arguments_templates_and_names_of_files(project):
    cases = {"may": {"rain": "a[1].dat", "k": 2}, "june": {"rain": "b.dat", "k": 30}}
    project.write("a[1].dat", "100")
    project.write("a1.dat", "9")
    project.write("b.dat", "200")
    project.write("may.in", "{k}")
    project.write("june.in", "{k} + {n-fins}")
    project.write("extra-may", "1000")
    project.write("extra-june", "2000")
    command = project.command(
        *("sh", "-c", 'echo $(($(cat "$0") + $(cat *.in) + $(cat extra*))) > {case}.out', "{rain}"),
        files=["extra-{case}"],
        templates=["{case}.in"],
        outputs={"value": Output(file="{case}.out")},
        cases=cases,
    )
    assert [run(command, cases, name) for name in cases] == [1102, 2233]
    assert {*command.fingerprint()} == {
        *("a[1].dat", "b.dat", "may.in", "june.in", "extra-may", "extra-june")
    }


def test_names_and_settings_stay_text_and_each_case_has_a_folder(project):
    names = ["../x", "a/b", "a_b", "A_B", "$(touch no)", "{gap}", "n" * 999, "n" * 1000]
    cases = {name: {"note": name} for name in names}
    script = "import json, sys; print(json.dumps({'value': 1, 'got': sys.argv[1][:250]}))"
    command = project.command(
        sys.executable, "-Sc", script, "{note}|{case}", cases=cases, keep="all"
    )
    for name in names:
        assert run(command, cases, name)["got"] == f"{name}|{name}"[:250]
    kept = [json.loads(path.read_text()) for path in project.work.glob("*/parameters.json")]
    assert sorted(each["case"] for each in kept) == sorted(names)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"files": ["{case}.dat"]}, r"files: in the case june, there is no file .*june\.dat"),
        ({"files": ["{cse}.dat"]}, "Did you mean case"),
        ({"files": ["{gap}.dat"]}, "no variable"),
        ({"templates": ["deck"]}, "in the case june, {k} has no value"),
        ({"result": "{to}"}, "result: in the case june, '../x' is not a file in"),
        ({"result": "{to:d}"}, "cannot format 'x'"),
    ],
)
def test_a_mistake_of_one_case_is_refused(project, keys, message):
    project.write("may.dat", "")
    project.write("deck", "{k}")
    with pytest.raises(InputError, match=message):
        project.command("cat", cases={"may": {"k": 1, "to": "x"}, "june": {"to": "../x"}}, **keys)


def test_the_copy_for_a_case_does_not_carry_the_others(project):
    command = project.command("echo", "{k}", cases={str(k): {"k": k} for k in range(2000)})
    assert len(pickle.dumps(command.with_settings({"k": 7}, "7"))) < 5000


def test_a_function_gets_settings_by_name_and_is_imported_once(project):
    project.write(
        "model.py", "calls = []\ndef f(x, vin, k=0):\n calls.append(vin + k)\n return calls"
    )
    source = pickle.loads(
        pickle.dumps(PythonSource("model.py:f", project.folder, {"k": 1}, False, False))
    )
    results = [source.with_settings({"vin": vin}, "").load()({}, ATTEMPT) for vin in (9, 15)]
    assert results[-1] == [10, 16]
    with pytest.raises(InputError, match="unexpected keyword argument 'temp'"):
        source.check_settings(["vin", "temp"])
    seeded = PythonCallable(lambda x, vin, seed: vin + seed, seeded=True)
    assert seeded.with_settings({"vin": 9}, "low").load()({}, Attempt(0, 1, 100)) == 109
    with pytest.raises(InputError, match="pass_seed"):
        seeded.check_settings(["vin", "seed"])
