"""Progress on stderr: a bar on a terminal, plain lines elsewhere."""

import os
import sys
import threading
import time
import warnings
from datetime import timedelta
from typing import TYPE_CHECKING, TextIO

import numpy as np

from rdim_dist.config.problem import Problem
from rdim_dist.config.schema import StopSection
from rdim_dist.driver.recorder import Ending
from rdim_dist.problem.roles import Roles
from rdim_dist.results.front import Front
from rdim_dist.results.tally import Tally

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

_FIRST_LINE_SECONDS = 2.0
_LAST_LINE_SECONDS = 60.0
"""Plain lines come ever less often, up to this, so that the log of a long run stays short."""


_SLOW_WAVE_SECONDS = 60.0


class Pace:
    """Evaluations a second, without the first wave, whose time is mostly the workers' start."""

    def __init__(self, now: float, count: int, workers: int) -> None:
        self.began = now
        self._since = now, count
        self._wave = max(1, workers)
        self._is_warm = False

    def rate(self, now: float, count: int) -> float | None:
        """None until it can be told."""
        since, before = self._since
        if count - before < self._wave or now <= since:
            return None
        if not self._is_warm:
            self._is_warm = True
            if now - since < _SLOW_WAVE_SECONDS:
                self._since = now, count
                return None
        return (count - before) / (now - since)


class Silent:
    def note(self, message: str) -> None:
        pass

    def start(self, problem: Problem, workers: int, tally: Tally, seconds: float) -> None:
        pass

    def notice(self, message: str) -> None:
        warnings.warn(f"rdim-dist: {message}", stacklevel=2)

    def follow(self, rules: StopSection) -> None:
        self._rules = rules

    def count_cases(self, ended: int) -> None:
        self._cases_ended = ended

    def stop(self) -> None:
        pass

    def saved(self, ending: Ending) -> None:
        pass


class Progress(Silent):
    def __init__(self) -> None:
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None
        self._live: Live | None = None
        self._stream: TextIO | None = None
        self._cases_ended = 0

    def note(self, message: str) -> None:
        if self._live is not None:
            self._live.console.out(message, highlight=False)
        else:
            print(message, file=self._stream or sys.stderr, flush=True)

    def start(self, problem: Problem, workers: int, tally: Tally, seconds: float) -> None:
        config = problem.config
        self._rules, self._tally, self._seconds_before = config.stop, tally, seconds
        self._pace = Pace(time.monotonic(), tally.count, config.execution.workers or workers)
        where = "inline" if config.execution.backend == "inline" else f"workers {workers}"
        self.note(
            f"{config.algorithm.name}: variables {len(problem.space.names)}, swarm "
            f"{config.algorithm.swarm_size}, {where}, {config.execution.mode}, seed {config.seed}"
        )
        if config.output is not None:
            self.note(f"storing in {config.output}")
        if sys.stderr is sys.__stderr__:
            # Standard error itself leads to the log while an inline objective runs.
            self._stream = os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
        stream = self._stream or sys.stderr
        if stream.isatty():
            from rich.console import Console
            from rich.live import Live

            self._live = Live(
                console=Console(file=stream),
                get_renderable=self._bar,
                redirect_stdout=sys.stdout.isatty(),
            )
            self._live.start()
        else:
            self._thread = threading.Thread(target=self._print_lines, args=[stream], daemon=True)
            self._thread.start()

    def notice(self, message: str) -> None:
        self.note(f"warning: {message}")

    def stop(self) -> None:
        if self._live is not None:
            self._live.stop()
        if self._thread is not None:
            self._stopped.set()
            self._thread.join()
            self.note(self._status()[0])
        stream, self._stream, self._live = self._stream, None, None
        if stream is not None:
            stream.close()

    def _print_lines(self, stream: TextIO) -> None:
        pause = _FIRST_LINE_SECONDS
        while not self._stopped.wait(pause):
            print(self._status()[0], file=stream, flush=True)
            pause = min(1.3 * pause, _LAST_LINE_SECONDS)

    def _bar(self) -> "RenderableType":
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        text, share = self._status()
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(1.0, share or 0.0, width=16, pulse=share is None), Text(text))
        return row

    def _status(self) -> tuple[str, float | None]:
        """A line, and the share of the run that is over where that is known."""
        tally, rules = self._tally, self._rules
        now = time.monotonic()
        seconds, rate = now - self._pace.began, self._pace.rate(now, tally.count)
        shares, times_left = [], []
        if rules.evaluations:
            shares.append(tally.count / rules.evaluations)
            times_left += [(rules.evaluations - tally.count) / rate] if rate else []
        if rules.time:
            shares.append((self._seconds_before + seconds) / rules.time)
            times_left.append(rules.time - self._seconds_before - seconds)
        best = "none yet"
        if (entry := tally.best) is not None:
            best = f"{entry.value:.6g}" + (" (infeasible)" if entry.violation else "")
        best = "" if tally.judge.lacks_goal or tally.judge.roles.is_given else f"best {best}"
        if (front := tally.front) is not None:
            best = f"front {len(front.ids)} ({front_extent(front, tally.judge.roles, 3)})"
        parts = [
            f"{tally.count}/{rules.evaluations}" if rules.evaluations else f"{tally.count} done",
            *[f"cases ended {self._cases_ended}"] * (tally.judge.roles.cases is not None),
            best,
            f"failed {tally.failed}",
            *[f"pruned {tally.pruned}"] * bool(tally.pruned),
            *([_rate(rate)] if rate else []),
        ]
        if times_left and (rate or not rules.evaluations):
            parts.append(f"{timedelta(seconds=round(min(max(0, min(times_left)), 1e9)))} left")
        return "  ".join(filter(None, parts)), max(shares, default=None)


def front_extent(front: Front, roles: Roles, digits: int) -> str:
    """Each goal from its best value on the front to its worst."""
    ends = np.array([front.losses.min(axis=0), front.losses.max(axis=0)]) * roles.signs
    return ", ".join(
        f"{goal.text} {best:.{digits}g} to {worst:.{digits}g}"
        for goal, (best, worst) in zip(roles.goals, ends.T, strict=True)
    )


def _rate(per_second: float) -> str:
    if per_second >= 100:
        return f"{per_second:.0f}/s"
    return f"{per_second:.1f}/s" if per_second >= 1 else f"{per_second * 60:.3g}/min"
