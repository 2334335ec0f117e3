import json
import pickle
import shutil
import socket
import sys
import tempfile
import tracemalloc

import numpy as np
import pytest

from rdim_dist.errors import InputError
from rdim_dist.objectives.command import Command
from rdim_dist.objectives.contract import Attempt, EvaluationFailed
from rdim_dist.problem.space import Space, Variable
from tests.objectives.processes import is_running

LABEL = "x; y $(z) {gap}"
SPACE = Space(
    [
        Variable("gap", "float", 0, 1),
        Variable("n-fins", "int", 1, 9),
        Variable.choice("kind", [LABEL, True]),
    ],
    named=True,
)
POINT = {"gap": 0.1 + 0.2, "n-fins": 3, "kind": LABEL}
ATTEMPT = Attempt(id=7, number=1, seed=99)


class Project:
    def __init__(self, root):
        self.folder, self.work = root / "my project", root / "work"
        self.attempt = self.work / "7-1"
        self.folder.mkdir()

    def write(self, name, text, mode=0o644):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode("latin-1"))
        path.chmod(mode)

    def command(self, *arguments, **settings):
        usual = {"files": [], "templates": [], "pattern": None, "result": None, "timeout": None}
        usual |= {"outputs": {}}
        usual |= {"folder": self.folder, "space": SPACE, "keep": "failed", "work": self.work}
        return Command(arguments=arguments, **usual | settings)

    def run(self, *arguments, point=POINT, **settings):
        return self.command(*arguments, **settings).load()(point, ATTEMPT)

    def shell(self, script, *arguments, **settings):
        return self.run("sh", "-c", script, "sh", *arguments, **settings)

    def failure(self, script, **settings):
        with pytest.raises(EvaluationFailed) as caught:
            self.shell(script, **settings)
        return caught.value


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_arguments_and_parameters_arrive_as_they_are(project):
    arguments = [
        "--gap={gap}",
        "{n-fins}",
        "{kind}",
        "{id}/{seed}",
        "{gap:.2f}",
        "*",
        "",
        "a" * 999,
    ]
    assert project.shell('printf "%s\\n" "$@" > seen; echo 1', *arguments, keep="all") == 1
    seen = (project.attempt / "seen").read_text().splitlines()
    assert seen == ["--gap=0.30000000000000004", "3", LABEL, "7/99", "0.30", "*", "", "a" * 999]
    assert json.loads((project.attempt / "parameters.json").read_text()) == POINT


def test_a_vector_has_numbered_placeholders_and_a_list_of_parameters(project):
    space, point = Space.vector([(0, 1)] * 2), np.array([0.5, 1e-7])
    assert project.run("echo", "{x1}", space=space, point=point, keep="all") == 1e-7
    assert json.loads((project.attempt / "parameters.json").read_text()) == [0.5, 1e-7]


def test_a_template_keeps_its_other_braces_its_encoding_and_its_line_ends(project):
    project.write(
        "in/deck", '{"a":{"b":{n-fins}}} {0} {} ${gap} {{end}} {a:1} \xb5 {kind}\r\n', 0o444
    )
    project.run(
        "echo", "1", files=["in"], templates=["in/deck"], point=POINT | {"kind": True}, keep="all"
    )
    expected = b'{"a":{"b":3}} {0} {} ${gap} {end} {a:1} \xb5 true\r\n'
    assert (project.attempt / "in/deck").read_bytes() == expected


def test_a_template_may_be_the_program(project):
    project.write("go", "#!/bin/sh\necho {n-fins}\n", 0o755)
    assert project.run("./go", templates=["go"]) == 3


def test_a_script_beside_the_config_finds_its_siblings_also_on_another_node(project, tmp_path):
    project.write("sim.py", "import helper; print(helper.VALUE)")
    project.write("helper.py", "VALUE = 1")
    command = pickle.loads(pickle.dumps(project.command(sys.executable, "sim.py")))
    project.write("helper.py", "VALUE = 2")
    command.folder = shutil.move(project.folder, tmp_path / "elsewhere")
    assert command.load()(POINT, ATTEMPT) == 2


@pytest.mark.parametrize("name", ["./sim", "sim"])
def test_a_program_beside_the_config_is_found(project, name):
    project.write("sim", "#!/bin/sh\necho 4\n", 0o755)
    assert project.run(name) == 4


def test_inputs_are_fresh_copies_whether_listed_or_named_in_an_argument(project):
    for name, number in {"a.txt": 1, "mesh/b.dat": 2, "../c.txt": 3, "named.txt": 4}.items():
        project.write(name, f"{number}\n")
    script = (
        'all="a.txt mesh/b.dat c.txt $1"; cat $all | tr -d "\\n"; for f in $all; do : >$f; done'
    )
    for _ in range(2):
        assert project.shell(script, "named.txt", files=["a.txt", "mesh/*.dat", "../c.txt"]) == 1234


def test_a_listed_folder_comes_with_its_empty_subfolders(project):
    (project.folder / "case/results").mkdir(parents=True)
    assert project.shell("echo 3 > case/results/r", files=["case"], result="case/results/r") == 3


def test_a_label_that_names_a_file_stays_text(project):
    project.write("1", "#!/bin/sh\n")
    assert project.run("echo", "{kind}", point=POINT | {"kind": "1"}) == 1


def test_the_value_may_come_from_a_file_with_or_without_a_pattern(project):
    script = """echo 9; printf '{"value": 2,\\r\\n"constraints": [1]}' > out-7"""
    assert project.shell(script, result="out-{id}") == {"value": 2, "constraints": [1]}
    assert project.shell("echo e=9; echo e=1D1 J > out", result="out", pattern=r"e=(\S+)") == 10
    assert project.failure("seq 2 > out", result="out").status == "invalid"


def test_a_result_file_that_was_there_before_is_never_the_value(project):
    project.write("out", "5\n")
    assert project.failure("true", result="out", files=["out"]).cause.endswith("not write out")
    assert project.shell("echo 5 > out", result="out", files=["out"]) == 5
    (project.attempt).mkdir()
    (project.attempt / "out").write_text("6\n")
    assert project.failure("true", result="out").cause.endswith("not write out")
    assert project.shell('echo 8 > "$1"', "out", result="out") == 8
    assert (project.folder / "out").read_text() == "5\n"


@pytest.mark.parametrize(
    ("script", "status", "cause"),
    [
        ("echo 1; exit 3", "error", "exited with status 3"),
        ("echo 1; kill -KILL $$", "crashed", "signal 9"),
        ("cat", "invalid", "printed nothing"),
        ("echo nan", "invalid", "no finite value"),
    ],
)
def test_a_failure_keeps_the_tail_of_stderr_and_its_folder(project, script, status, cause):
    failure = project.failure(f"seq 5000 >&2; {script}")
    assert (failure.status, cause in failure.cause) == (status, True)
    assert "4999\n5000" in failure.detail and len(failure.detail) < 2500
    assert str(project.attempt) in failure.detail
    assert (project.attempt / "rdim-dist.stderr").read_text().startswith("1\n2\n")


def test_a_program_that_cannot_start_is_a_failure(project):
    project.write("sim", "echo 1\n", 0o755)
    with pytest.raises(EvaluationFailed, match="#!"):
        project.run("./sim")


@pytest.mark.parametrize(
    ("keep", "kept"), [("failed", [False, True]), ("all", [True, True]), ("none", [False, False])]
)
def test_folders_are_kept_as_configured(project, keep, kept):
    project.shell("mkdir d; touch d/f; chmod 500 d; echo 1", keep=keep)
    after_success = project.attempt.exists()
    project.failure("exit 1", keep=keep)
    assert [after_success, project.attempt.exists()] == kept


@pytest.mark.parametrize("work", [None, "absent/work"])
def test_without_the_run_folder_a_temporary_one_is_used_and_named(
    project, tmp_path, monkeypatch, work
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    failure = project.failure("exit 1", work=work and tmp_path / work)
    (kept,) = tmp_path.glob("rdim-dist-7-1-*")
    assert f"{kept} on {socket.gethostname()}" in failure.detail


@pytest.mark.parametrize("ending", ["wait", "exec >&- 2>&-; wait", "yes"])
def test_a_timeout_ends_the_whole_tree(project, ending):
    script = f"echo 1; env -i sleep 600 >&- 2>&- & echo $$ $! > pids; {ending}"
    assert project.failure(script, timeout=1).status == "timeout"
    assert not any(is_running(int(pid)) for pid in (project.attempt / "pids").read_text().split())


def test_a_background_child_that_holds_the_output_is_ended_and_not_waited_for(project):
    assert not is_running(int(project.shell("sleep 600 & echo $!")))


def test_huge_output_fills_neither_memory_nor_disk(project):
    flood = "head -c 40000000 /dev/zero"
    tracemalloc.start()
    try:
        assert project.shell(f"{flood}; {flood} >&2; echo; echo 2", keep="all") == 2
        log = project.attempt / "rdim-dist.stdout"
        assert log.stat().st_size < 18 * 2**20
        assert project.shell(f"echo e=3; {flood}", pattern=r"e=(\d)") == 3
        assert tracemalloc.get_traced_memory()[1] < 12 * 2**20
    finally:
        tracemalloc.stop()


def test_the_fingerprint_tells_which_file_changed(project):
    names = ["sim.sh", "mesh/a", "deck"]
    for name in names:
        project.write(name, "{gap}")
    command = project.command("sh", "sim.sh", files=["mesh"], templates=["deck"])
    for name in names:
        before = command.fingerprint()
        project.write(name, "{gap} ")
        assert [key for key, digest in command.fingerprint().items() if before[key] != digest] == [
            name
        ]


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ([], {}, "command: give the program"),
        (["./absent"], {}, "command: there is no program"),
        (["python sim.py"], {}, r"command: .*write \[python, sim.py\]"),
        (["sh", "absent.sh"], {}, "command: there is no script"),
        (["./plain"], {}, "command: .*chmod"),
        (["./dos"], {}, "command: .*Windows line ends"),
        (["echo", "{gapp}"], {}, r"command: \{gapp\} .*Did you mean gap\?"),
        (["echo", "{kind:.2f}"], {}, "command: .*cannot format"),
        (["echo"], {"files": ["absent"]}, "files: there is no file"),
        (["echo"], {"files": ["**x"]}, "files: there is no file"),
        (["echo"], {"files": ["."]}, "files: .*the config itself"),
        (["echo"], {"templates": ["plain"]}, "templates: plain has nothing to fill in"),
        (["echo"], {"templates": ["dos"]}, r"templates: in dos, \{what\}"),
        (["echo"], {"result": "../out"}, "result: "),
        (["echo"], {"pattern": "(a)(b)"}, "pattern: .*2 groups"),
        (["absent"], {"pattern": "(", "files": ["x"]}, "files: .*\ncommand: .*\npattern: "),
    ],
)
def test_mistakes_are_refused_under_their_key(project, arguments, settings, message):
    project.write("plain", "{{gap}}")
    project.write("dos", "#!/bin/sh\r\n{what}", 0o755)
    with pytest.raises(InputError, match="^" + message):
        project.command(*arguments, **settings)
