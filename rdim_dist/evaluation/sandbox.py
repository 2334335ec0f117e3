"""A child process for the objective, which can be killed whatever the objective is doing.

It is started afresh rather than forked, since a fork of a process that has used OpenMP, CUDA or
gRPC can hang. It serves call after call, so the objective is loaded once.
"""

import faulthandler
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from rdim_dist.errors import InputError
from rdim_dist.evaluation.parcel import Parcel
from rdim_dist.objectives.contract import EvaluationFailed
from rdim_dist.objectives.process_tree import ProcessTree

_START = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from rdim_dist.evaluation.sandbox import serve; serve()"
)
_POLL_SECONDS = 0.25
_SIGNAL_MEANINGS = {
    signal.SIGSEGV: "segmentation fault",
    signal.SIGKILL: "killed, as when memory runs out",
    signal.SIGABRT: "aborted",
}


class Sandbox:
    def __init__(self, factory: Callable[[Any], object], argument: object) -> None:
        """In the child, `factory(argument)` makes the function that `call` calls."""
        parcel = Parcel((factory, argument))
        self._connection, theirs = Pipe()
        self._tree = ProcessTree()
        import_path = [*sys.path, str(Path(__file__).parents[2])]
        self._process = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, str(theirs.fileno()), *import_path],
            stdin=subprocess.DEVNULL,
            stdout=2,
            # Unbuffered, or a crash or a timeout would lose the last lines. `-u` covers C.
            env={"GFORTRAN_UNBUFFERED_PRECONNECTED": "y"} | os.environ | self._tree.marker,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
        self._tree.include_session(self._process.pid)
        theirs.close()
        try:
            # Loading does not count against the timeout.
            self.call(parcel, None)
        except EvaluationFailed as failure:
            self.close()
            raise InputError(f"loading the objective failed: {failure.cause}.") from None
        except BaseException:
            self.close()
            raise

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, arguments: object, timeout: float | None) -> Any:
        """Call the function in the child. After `EvaluationFailed`, close the sandbox."""
        deadline = time.monotonic() + (timeout or float("inf"))
        try:
            self._connection.send(arguments)
            # Check the process too: a child that it forked may hold the pipe open after it dies.
            while not self._connection.poll(
                max(0.0, min(_POLL_SECONDS, deadline - time.monotonic()))
            ):
                if not self.is_alive():
                    raise self._death()
                if time.monotonic() >= deadline:
                    cause = f"no result within the timeout of {timeout:g} s"
                    raise EvaluationFailed("timeout", cause)
            answer = self._connection.recv()
        except (EOFError, ConnectionError):
            raise self._death() from None
        if isinstance(answer, InputError):
            raise answer
        return answer

    def close(self) -> None:
        self._tree.kill()
        self._process.kill()
        self._process.wait()
        self._tree.release()
        self._connection.close()

    def _death(self) -> EvaluationFailed:
        try:
            status = self._process.wait(1)
        except subprocess.TimeoutExpired:
            return EvaluationFailed("crashed", "the objective closed the pipe to its worker")
        if status >= 0:
            return EvaluationFailed("crashed", f"the process exited with status {status}")
        names = {number.value: number.name for number in signal.Signals}
        meaning = _SIGNAL_MEANINGS.get(-status, signal.strsignal(-status))  # type: ignore[call-overload]
        return EvaluationFailed(
            "crashed", f"the process died of {names.get(-status, -status)} ({meaning})"
        )


def serve() -> None:
    faulthandler.enable()
    connection = Connection(int(sys.argv[1]))
    os.set_inheritable(connection.fileno(), False)
    del sys.argv[1:]
    try:
        factory, argument = connection.recv().open()
        function = factory(argument)
        connection.send(None)
        while True:
            connection.send(function(*connection.recv()))
    except InputError as error:
        connection.send(InputError(str(error)))
    except (EOFError, ConnectionError):
        pass
