"""How long `--help` takes, and how soon a signalled run has saved its result and ended.

python -m benchmarks.engine.responsiveness
"""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.running import COMMAND, launch, project, stored, wait_for


def median_seconds(command: list[str]) -> float:
    times = []
    for _ in range(7):
        began = time.time()
        subprocess.run(command, capture_output=True, check=True)
        times.append(time.time() - began)
    return statistics.median(times)


def seconds_to_end(number: signal.Signals) -> float:
    with tempfile.TemporaryDirectory() as name:
        config = project(Path(name), "time.sleep(600 * (call_count() > 20))")
        run = launch("run", config, start_new_session=True)
        wait_for(lambda: stored(Path(name) / "out") >= 19, run)
        began = time.time()
        os.killpg(run.pid, number)
        if run.wait() != 128 + number or not (Path(name) / "out" / "result.json").exists():
            raise RuntimeError(run.communicate())
        return time.time() - began


def main() -> None:
    ours = median_seconds([*COMMAND, "--help"])
    peer = median_seconds([sys.executable, "-c", "import scipy.optimize"])
    print(f"--help {ours:.2f} s, {ours / peer:.2f} of importing scipy.optimize")
    for number in (signal.SIGINT, signal.SIGTERM):
        print(f"{number.name} to the whole group, on Ray: {seconds_to_end(number):.2f} s")


if __name__ == "__main__":
    main()
