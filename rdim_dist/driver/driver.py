"""A run from start to saved result, in the user's process."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rdim_dist.cluster.overview import cancel_leftovers
from rdim_dist.config.problem import Problem
from rdim_dist.driver import folder as run_folder
from rdim_dist.driver.interrupts import Interrupts
from rdim_dist.driver.recorder import Callback, Display, Ending, Recorder
from rdim_dist.driver.requests import Watcher
from rdim_dist.errors import RdimError
from rdim_dist.evaluation.environment import environment
from rdim_dist.evaluation.printing import Log, Printing
from rdim_dist.objectives.process_tree import ProcessTree
from rdim_dist.results.tally import Tally
from rdim_dist.search.feasibility.vetting import NoPointLeft
from rdim_dist.search.inline import InlineExecutor
from rdim_dist.search.loop import Loop, Sink
from rdim_dist.search.plan import divide
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import History
from rdim_dist.store.writer import RunWriter


def start(problem: Problem, display: Display, callback: Callback | None = None) -> Ending:
    """A new run, in `problem.config.output` if that is set."""
    with contextlib.ExitStack() as stack:
        output = problem.config.output
        if output is None and (problem.config.execution.backend == "ray" or problem.roles.is_fit):
            # A killed actor is rebuilt from the store, and a fit's standard errors come from it.
            output = stack.enter_context(tempfile.TemporaryDirectory(prefix="rdim-dist-"))
        writer = None
        if output is not None:
            writer = stack.enter_context(
                contextlib.closing(run_folder.create(Path(output), problem))
            )
        return _Driver(problem, writer, display, callback, is_new=True).run()


def resume(
    problem: Problem, writer: RunWriter, display: Display, callback: Callback | None = None
) -> Ending:
    return _Driver(problem, writer, display, callback, is_new=False).run()


def run_inline(
    problem: Problem,
    sink: Sink,
    sinks_tally: Tally,
    history: History,
    isolated: bool = False,
    printing: Printing | None = None,
) -> str | NoPointLeft:
    """The loop alone, in this process. Returns why it stopped."""
    plan, setup = divide(problem.with_swarm_for(1))
    with contextlib.closing(InlineExecutor(setup, isolated, printing)) as executor:
        return Loop(plan, executor, sink, history, sinks_tally).run()


class _Driver:
    def __init__(
        self,
        problem: Problem,
        writer: RunWriter | None,
        display: Display,
        callback: Callback | None,
        is_new: bool,
    ) -> None:
        self._problem = problem
        self._writer = writer
        self._display = display
        self._is_new = is_new
        self._interrupts = Interrupts()
        self._recorder = Recorder(problem, writer, display, callback, self._interrupts)
        self._has_started = False
        self._watcher: Watcher | None = None

    def run(self) -> Ending:
        # The stack closes after the result is saved, as Ray may be slower to stop than a
        # scheduler is to kill.
        with self._interrupts, contextlib.ExitStack() as stack:
            try:
                try:
                    stopped = self._search(stack)
                finally:
                    self._recorder.printing.close()
                    if self._watcher is not None:
                        self._watcher.close()
                    self._display.stop()
            except KeyboardInterrupt:
                self._interrupts.signal_number = self._interrupts.signal_number or 2
                stopped = "interrupted"
            except Exception:
                self._after_error()
                raise
            self._interrupts.hold_for_good()
            result = self._finish(stopped)
            signal_number = self._interrupts.signal_number if stopped == "interrupted" else None
            recorder, output = self._recorder, self._problem.config.output
            ending = Ending(result, recorder.tally, signal_number, output, recorder.memory)
            self._display.saved(ending)
        return ending

    def _search(self, stack: contextlib.ExitStack) -> str | NoPointLeft:
        for note in self._problem.notes:
            self._display.note(note)
        for hint in self._problem.hints if self._is_new else ():
            self._display.notice(hint)
        seconds, rounds = 0.0, 0
        if self._writer is not None and not self._is_new:
            with self._interrupts.held(), RunReader(self._writer.folder) as reader:
                seconds, rounds = reader.seconds(), reader.round_count()
        with self._interrupts.held():
            self._recorder.recall(rounds)
        config = self._problem.config
        if self._writer is not None and config.execution.worker_jobs is None:
            cancel_leftovers(self._writer.folder, self._display.notice)
        recorder = self._recorder
        if config.output is not None:
            recorder.printing = Log(Path(config.output), self._display.note)
        if config.execution.backend == "inline":
            self._begin(1, seconds)
            if self._writer is not None:
                stack.enter_context(
                    guarded_children(lambda: self._interrupts.signal_number is not None)
                )
            return run_inline(
                self._problem, recorder, recorder.tally, self._history(), printing=recorder.printing
            )

        self._display.note("starting Ray ...")
        from rdim_dist.driver import remote

        begin = functools.partial(self._begin, seconds=seconds)
        say = self._display.note
        return remote.search(self._problem, self._recorder, say, begin, self._history, stack)

    def _begin(self, workers: int, seconds: float) -> Problem:
        self._problem = self._problem.with_swarm_for(
            self._problem.config.execution.workers or max(1, workers)
        )
        if self._writer is not None:
            with self._interrupts.held():
                run_folder.reopen(self._writer, self._problem)
        self._has_started = True
        self._display.start(self._problem, workers, self._recorder.tally, seconds)
        if self._writer is not None and self._problem.config.output is not None:
            recorder, constraints = self._recorder, self._problem.constraints
            self._watcher = Watcher(self._writer, constraints, recorder.steer, recorder.notice)
        return self._problem

    def _history(self) -> History:
        if self._writer is None:
            return self._recorder.rows()
        with self._interrupts.held():
            self._writer.commit()
        with RunReader(self._writer.folder) as reader:
            return reader.history()

    def _finish(self, stopped: str | NoPointLeft) -> dict[str, Any]:
        self._recorder.steering()  # A last request may have changed the rows.
        tally, output = self._recorder.tally, self._problem.config.output
        figures = {}
        if tally.best is not None:
            figures = self._problem.objective.summarize(
                tally.best.row, Path(output) if output else None
            )
        if isinstance(stopped, NoPointLeft):
            if tally.best is None and stopped.row is not None:
                tally.settle_for(stopped.row, stopped.violation)
            stopped = stopped.stop_reason
        result = self._recorder.result(stopped, figures)
        if self._writer is not None:
            run_folder.save(self._writer, tally, result, figures)
        return result

    def _after_error(self) -> None:
        self._interrupts.hold_for_good()
        if self._writer is not None and self._is_new and self._recorder.tally.count == 0:
            self._writer.discard()
        elif self._has_started:
            # The error may be that the disk is full; it is the one to report.
            with contextlib.suppress(RdimError, OSError):
                self._finish("error")


@contextlib.contextmanager
def guarded_children(was_interrupted: Callable[[], bool]) -> Iterator[None]:
    """Processes that an inline objective starts end with an interrupted or killed run."""
    tree = ProcessTree()
    try:
        with environment(tree.marker):
            yield
    finally:
        if was_interrupted():
            tree.kill()
        tree.release()
