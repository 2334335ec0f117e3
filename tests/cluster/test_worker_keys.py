"""The keys `listen`, `local_cpus` and `slurm`, and what `check` makes of them."""

import socket
from types import SimpleNamespace

import psutil
import pytest
from typer.testing import CliRunner

from rdim_dist.cli import app
from rdim_dist.cluster import network
from rdim_dist.config import yaml_text
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError
from tests.running import project
from tests.study.studies import study_file


def read(text):
    document = Document(yaml_text.parse(text).data)
    section = document.validate(ExecutionSection)
    document.raise_mistakes()
    return section


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("time: 4h", 14_400),
        ("time: 4:00:00", 14_400),
        ("time: 1-02:03:04", 93_784),
        ("time: 2-12", 216_000),
        ("time: 90", 90),
        ("memory: 64 GB", "64G"),
        ("memory: 1.5g", "1536M"),
        ("memory: 0", "0"),
        ("account: 00123", "00123"),
        ("setup: module load gcc", ["module load gcc"]),
    ],
)
def test_a_jobs_keys_are_read_as_slurms_users_write_them_and_stored_so(written, value):
    section = read(f"slurm:\n  jobs: 2\n  {written}")
    assert getattr(section.slurm, written.partition(":")[0]) == value
    assert read(yaml_text.dump(section.model_dump(exclude_none=True))) == section


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--qos=long --exclusive", ["--qos=long", "--exclusive"]),
        ("[-C, a100 x, --qos long]", ["-C", "a100 x", "--qos", "long"]),
        ("""['--comment="a b"', --comment=a b]""", ["--comment=a b"] * 2),
    ],
)
def test_options_may_be_written_apart_or_together(options, words):
    assert read(f"slurm:\n  jobs: 1\n  options: {options}").slurm.option_words() == words


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slurm: 20", r"slurm: must be allocation, or a mapping as in \{jobs: 20\}, got 20\.$"),
        ("slurm: {cpus: 4}", r"slurm\.jobs: is required"),
        ("slurm: {jobs: 1, partiton: a}", "Did you mean partition"),
        ("slurm: {jobs: 1, memory: 64}", "with its unit"),
        ("slurm: {jobs: 1, time: '30:00'}", "must be a time"),
        ('slurm: {jobs: 1, account: "a\\nb"}', "one line"),
        ("slurm: {jobs: 1, options: [-Jmine]}", "cannot have -J"),
        ("slurm: {jobs: 1, options: [qos=long]}", "such as --qos=long"),
        ("{slurm: allocation, address: auto}", "slurm: is for a Ray that the run starts"),
        ("{slurm: allocation, listen: false}", "cannot be false"),
        ("listen: 6379", "without a port"),
        ("listen: '127.0.0.1:6379'", "without a port"),
        ("local_cpus: 0", "nothing would evaluate"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "takes_workers"),
    [
        ("listen: yes", True),
        ("slurm: Allocation", True),
        ("{listen: false, slurm: false}", False),
        ("{listen: true, backend: inline}", False),
    ],
)
def test_who_takes_workers(text, takes_workers):
    assert read(text).takes_workers == takes_workers


@pytest.mark.parametrize("write", [project, study_file])
def test_check_prints_the_job_script_and_is_still_yaml(tmp_path, write):
    slurm = {"jobs": 20, "cpus": 32, "time": "4h", "setup": ["module load openfoam"]}
    file = write(tmp_path, execution={"slurm": slurm})
    shown = CliRunner().invoke(app, ["check", str(file)]).stdout
    assert "#SBATCH --time=04:00:00\n" in shown and "module load openfoam || exit\n" in shown
    assert f"rdim_dist worker {tmp_path / 'out'} --cpus=32" in shown
    assert yaml_text.parse(shown).data["execution"]["slurm"]["jobs"] == 20


@pytest.mark.parametrize(
    ("listen", "own_name", "address"),
    [
        ("ib0", "", "10.1.0.1"),
        ("192.0.2.1", "", "192.0.2.1"),
        (True, "10.1.0.1", "10.1.0.1"),
        (True, "127.0.1.1", "192.0.2.1"),
        ("ib1", "", None),
        ("0.0.0.0", "", None),
    ],
)
def test_the_address_is_one_of_this_machine(monkeypatch, listen, own_name, address):
    # Nothing listens here, and no name is looked up: the machine is made up.
    made_up = {"lo": "127.0.0.1", "ib0": "10.1.0.1", "eth0": "192.0.2.1"}
    entries = {k: [SimpleNamespace(family=socket.AF_INET, address=v)] for k, v in made_up.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
    monkeypatch.setattr(psutil, "net_if_stats", dict)
    monkeypatch.setattr(network, "_default_interface", lambda: "eth0")
    monkeypatch.setattr(socket, "gethostbyname", lambda n: n if n == listen else own_name)
    if address:
        assert network.own_address(listen) == address
    else:
        with pytest.raises(InputError, match=r"one of: lo \(127.0.0.1\), ib0 \(10.1.0.1\)"):
            network.own_address(listen)
