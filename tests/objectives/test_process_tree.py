import os
import subprocess
import sys

import psutil
import pytest

from rdim_dist.objectives.process_tree import ProcessTree
from tests.objectives.processes import is_running, soon

# An orphan, an orphan without its environment, an orphan in a new session, and a child that has
# neither the environment nor the session. Each prints its id once it is in that state.
FAMILY = f"""
sleeper='echo $$; exec sleep 60'
detach='import os, sys; os.setsid(); os.execvp(sys.argv[1], sys.argv[1:])'
(sh -c "$sleeper" &)
(env -i sh -c "$sleeper" &)
('{sys.executable}' -Sc "$detach" sh -c "$sleeper" &)
'{sys.executable}' -Sc "$detach" env -i sh -c "$sleeper"
"""
OWNER = """
import os, subprocess, sys, time
from rdim_dist.objectives.process_tree import ProcessTree
tree = ProcessTree()
if os.fork() == 0:
    os.read(0, 1)
    os._exit(0)
child = subprocess.Popen(["sh", "-c", sys.argv[1]], env=os.environ | tree.marker,
                         start_new_session=True)
tree.include_session(child.pid)
print(child.pid, flush=True)
time.sleep(60)
"""


@pytest.fixture
def sleeper():
    started = []

    def start(marker):
        started.append(subprocess.Popen(["sleep", "60"], env=os.environ | marker))
        return started[-1].pid

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_kill_ends_the_whole_family_and_nobody_else(sleeper):
    with ProcessTree() as tree, ProcessTree() as other:
        bystanders = [sleeper({}), sleeper(other.marker)]
        with subprocess.Popen(
            ["sh", "-c", FAMILY],
            env=os.environ | tree.marker,
            stdout=subprocess.PIPE,
            start_new_session=True,
        ) as root:
            tree.include_session(root.pid)
            family = [root.pid, *(int(root.stdout.readline()) for _ in range(4))]
            assert all(map(is_running, family))
            tree.kill()
            assert not any(map(is_running, family))
        assert all(map(is_running, bystanders))


def test_the_family_ends_when_its_owner_is_killed_though_a_fork_of_it_lives():
    with subprocess.Popen(
        [sys.executable, "-c", OWNER, FAMILY], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as owner:
        family = [int(owner.stdout.readline()) for _ in range(5)]
        assert all(map(is_running, family))
        owner.kill()
        assert soon(lambda: not any(map(is_running, family)))


def test_release_dismisses_the_guardian_and_leaves_the_processes(sleeper):
    tree = ProcessTree()
    pid, (name,) = sleeper(tree.marker), tree.marker

    def guardians():
        return [p for p in psutil.process_iter(["cmdline"]) if name in (p.info["cmdline"] or ())]

    assert guardians()
    tree.release()
    assert soon(lambda: not guardians())
    assert is_running(pid)


def test_a_second_release_does_not_touch_a_newer_tree_with_the_same_descriptor():
    first = ProcessTree()
    first.release()
    with ProcessTree():
        descriptors = psutil.Process().num_fds()
        first.release()
        assert psutil.Process().num_fds() == descriptors
