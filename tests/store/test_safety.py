"""Stores that cannot be used give a clear error and stay as they are."""

import resource
import signal

import pytest

import rdim_dist
from tests.running import calls, cli, launch, project, stored, trace, unbroken, wait_for
from tests.store.test_resume import edit

INLINE = {"backend": "inline"}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda db: edit(db.parent, "PRAGMA user_version = 99"), "format 99, newer"),
        (lambda db: db.write_bytes(b""), "damaged"),
        (lambda db: db.write_bytes(b"text" * 999), "damaged"),
        (lambda db: db.write_bytes(db.read_bytes()[:20000]), "damaged"),
        (lambda db: edit(db.parent, "UPDATE evaluations SET x = x'00' WHERE id = 3"), "damaged"),
        (lambda db: edit(db.parent, "DELETE FROM meta WHERE key = 'space'"), "damaged"),
        (lambda db: edit(db.parent, "DROP TABLE rounds"), "damaged"),
    ],
)
def test_newer_or_damaged_store(tmp_path, harm, message):
    folder = tmp_path / "out"
    rdim_dist.run(project(tmp_path, execution=INLINE))
    harm(folder / "run.db")
    before = contents(folder)
    for operation in (rdim_dist.load, rdim_dist.resume):
        with pytest.raises(rdim_dist.InputError, match=message):
            operation(folder)
    assert contents(folder) == before


def test_opening_a_run_executes_none_of_its_code(tmp_path):
    rdim_dist.run(project(tmp_path, execution=INLINE))
    (tmp_path / "model.py").write_text(f"open({str(tmp_path / 'executed')!r}, 'w')")
    assert (
        cli("status", tmp_path / "out").returncode
        == cli("export", tmp_path / "out").returncode
        == 0
    )
    assert not (tmp_path / "executed").exists()


def test_second_writer_is_refused_while_readers_are_served(tmp_path):
    body = 'while call_count() == 14 and not (HERE / "go").exists(): time.sleep(0.05)'
    run = launch("run", project(tmp_path, body, execution=INLINE))
    wait_for(lambda: stored(tmp_path / "out") == 13, run)
    assert rdim_dist.load(tmp_path / "out").stop_reason == "running"
    with pytest.raises(rdim_dist.InputError, match="in use"):
        rdim_dist.resume(tmp_path / "out")
    with pytest.raises(rdim_dist.InputError, match="rdim-dist resume"):
        rdim_dist.run(tmp_path / "config.yaml")
    run.kill()
    run.communicate()
    (tmp_path / "go").touch()
    rdim_dist.resume(tmp_path / "out")
    assert trace(tmp_path / "out") == unbroken(tmp_path)
    assert len(calls(tmp_path)) == 61


def test_full_disk_leaves_a_run_that_resumes(tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    config = project(tmp_path, "time.sleep(0.001)", 600, execution=INLINE)
    done = cli("run", config, preexec_fn=limit_file_size)
    assert done.returncode == 1 and "disk is full" in done.stderr and "Traceback" not in done.stderr
    assert 0 < rdim_dist.load(tmp_path / "out").nfev < 600
    rdim_dist.resume(tmp_path / "out")
    assert trace(tmp_path / "out") == unbroken(tmp_path, 600)


def test_users_config_is_not_overwritten(tmp_path):
    config = project(tmp_path, execution=INLINE, output=".")
    before = config.read_text()
    with pytest.raises(rdim_dist.InputError, match="would overwrite"):
        rdim_dist.run(config)
    assert config.read_text() == before
