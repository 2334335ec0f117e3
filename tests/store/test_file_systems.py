"""File systems without locks, other programs' reads, and faults that are no full disk."""

import contextlib
import os
import shutil
import sqlite3
import subprocess

import pytest

import rdim_dist
from rdim_dist.store import database
from tests.running import calls, cli, launch, project, trace, unbroken, wait_for

INLINE = {"backend": "inline"}
WAIT_AT_14 = 'while call_count() == 14 and not (HERE / "go").exists(): time.sleep(0.05)'
REFUSE_LOCKS = """
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>
int flock(int file, int operation) { errno = ENOSYS; return -1; }
int fcntl64(int file, int command, ...) {
    if (command == F_SETLK || command == F_SETLKW || command == F_GETLK) {
        errno = ENOLCK;
        return -1;
    }
    va_list rest;
    va_start(rest, command);
    return syscall(SYS_fcntl, file, command, va_arg(rest, void *));
}
int fcntl(int file, int command, ...) __attribute__((alias("fcntl64")));
"""


@pytest.mark.skipif(not shutil.which("cc") or os.uname().sysname != "Linux", reason="needs cc")
def test_without_locks_a_run_is_read_guarded_killed_and_resumed(tmp_path):
    library, folder = tmp_path / "refuse.so", tmp_path / "out"
    compiler = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(compiler, input=REFUSE_LOCKS, text=True, check=True)
    env = os.environ | {"LD_PRELOAD": str(library)}
    run = launch("run", project(tmp_path, WAIT_AT_14, execution=INLINE), env=env)
    wait_for(lambda: len(calls(tmp_path)) == 14, run)
    status = wait_for(
        lambda: (s := cli("status", folder, env=env).stdout).count("13, of") and s, run
    )
    assert "in progress" in status
    assert "in use" in cli("resume", folder, env=env).stderr
    run.kill()
    run.communicate()
    (tmp_path / "go").touch()
    assert cli("resume", folder, env=env).returncode == 0
    assert trace(folder) == unbroken(tmp_path) and len(calls(tmp_path)) == 61


@pytest.mark.parametrize("reader_outlasts_the_run", [False, True])
def test_long_read_by_another_program_costs_nothing(tmp_path, monkeypatch, reader_outlasts_the_run):
    monkeypatch.setattr(database, "_PATIENCE_WITH_READERS", 0.1)
    folder = tmp_path / "out"
    rdim_dist.run(project(tmp_path, "", 20, execution=INLINE))
    with contextlib.closing(sqlite3.connect(folder / "run.db")) as reader:
        rows = reader.execute("SELECT id FROM evaluations")
        rows.fetchone()

        def callback(result):
            if result.nfev == 40 and not reader_outlasts_the_run:
                rows.close()

        assert rdim_dist.resume(folder, budget=50, callback=callback).nfev == 50
        assert rdim_dist.load(folder).nfev == 50
        assert (folder / "run.db.latest").exists() == reader_outlasts_the_run
        rows.close()
        rdim_dist.resume(folder, budget=60)
        assert reader.execute("SELECT count(*) FROM evaluations").fetchone() == (60,)
    assert not (folder / "run.db.latest").exists() and len(calls(tmp_path)) == 60


def test_renamed_folder_is_named_as_the_cause(tmp_path):
    body = 'if call_count() == 14: (HERE / "out").rename(HERE / "moved")'
    with pytest.raises(rdim_dist.RunError, match="moved, renamed") as caught:
        rdim_dist.run(project(tmp_path, body, execution=INLINE))
    assert "full" not in str(caught.value)
    rdim_dist.resume(tmp_path / "moved")
    assert trace(tmp_path / "moved") == unbroken(tmp_path)


@pytest.mark.parametrize("name", ["a" * 300, "/".join(["a" * 200] * 3), "/".join(["a" * 200] * 30)])
def test_long_path_is_named_as_the_cause(tmp_path, name):
    with pytest.raises(rdim_dist.InputError, match="too long"):
        rdim_dist.minimize(sum, [(0, 1)], 1, output=tmp_path / name, **INLINE)
    with pytest.raises(rdim_dist.InputError, match="too long"):
        rdim_dist.load(tmp_path / name)
    assert not list(tmp_path.iterdir())
