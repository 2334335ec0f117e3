"""Whoever holds a run's lock applies the requests in its folder: the driver, or else the sender."""

import contextlib
import threading
import time
from collections.abc import Callable
from pathlib import Path

from rdim_dist.driver import folder as run_folder
from rdim_dist.errors import InputError, RdimError, RunError
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.results.result import stored_result
from rdim_dist.results.tally import Tally
from rdim_dist.steering import requests
from rdim_dist.steering.effects import Effects, effects_of
from rdim_dist.store.files import write_text
from rdim_dist.store.lock import WriterLock
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import Answer, Steering
from rdim_dist.store.writer import RunWriter

LOOK_SECONDS = 0.5
_PATIENCE_SECONDS = 120.0


def send(folder: Path, request: requests.Request) -> str:
    """Wait until the request is applied, and return what was done. Raises `InputError`."""
    with RunReader(folder) as reader:
        effects_of(request, reader)  # Most bad requests need not touch the folder.
    path = requests.post(folder, request)
    key = requests.key_of(path, requests.text_of(request).encode())
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while path in requests.waiting(folder):
        if not (_serve_if_free(folder) or time.monotonic() < deadline):
            raise RunError(
                f"the run has not taken the request for {_PATIENCE_SECONDS:g} s. It waits in "
                f"{path}, for this run or its resume. Delete that file to take it back."
            )
        time.sleep(0.05)
    with RunReader(folder) as reader:
        answers = reader.answers(key)
    if not answers or not answers[0].is_applied:
        raise InputError(answers[0].text if answers else f"{path} was removed before it was read.")
    return answers[0].text


def _serve_if_free(folder: Path) -> bool:
    if WriterLock.is_held(folder):
        return False
    try:
        writer = RunWriter(folder)
    except InputError:
        if WriterLock.is_held(folder):
            return False
        raise
    with contextlib.closing(writer):
        with RunReader(folder) as reader:
            best = Tally.of(reader).best if reader.meta.get("figures") else None
        serve(writer, None, lambda _: _save_result(writer, best and best.id))
    return True


def _save_result(writer: RunWriter, best_id: int | None) -> None:
    with RunReader(writer.folder) as reader:
        if reader.meta.get("stop_reason") is None:
            return  # It was killed, and has none.
        tally, target = Tally.of(reader), reader.config["stop"].get("target")
        if reader.stop_reason == "target" and not tally.has_reached(target):
            reader.meta["stop_reason"] = "amended"
        # The objective's own figures are of one point, and only the objective can renew them.
        if tally.best is None or tally.best.id != best_id:
            reader.meta["figures"] = None
        run_folder.save(writer, tally, stored_result(reader, tally), reader.meta["figures"] or {})


def serve(
    writer: RunWriter, constraints: KnownConstraints | None, answered: Callable[[Answer], None]
) -> None:
    """A request's file goes last. After a kill, its stored answer shows that it is done."""
    for path in requests.waiting(writer.folder):
        writer.commit()
        with RunReader(writer.folder) as reader:
            text, effects, is_readable = b"", None, False
            try:
                text = requests.content(path)
                request, is_readable = requests.parsed(path, text), True
                effects = effects_of(request, reader, constraints)
                said = effects.text
            except FileNotFoundError:
                continue
            except InputError as error:
                said = str(error)
            except (TypeError, ValueError, LookupError, OverflowError, RecursionError) as error:
                said = f"{path.name} is damaged: {error!r:.300}. Send the request again."
            key = requests.key_of(path, text)
            stored = reader.answers(key)
        said = said.encode(errors="backslashreplace").decode()
        answer = stored[0] if stored else Answer(key, time.time(), effects is not None, said)
        if not stored:
            _apply(writer, effects or Effects(said, []), answer)
        answered(answer)
        with contextlib.suppress(FileNotFoundError):
            path.unlink() if is_readable else path.replace(f"{path}.refused")


def _apply(writer: RunWriter, effects: Effects, answer: Answer) -> None:
    meta = {}
    if effects.config is not None:
        meta["config"], file = effects.config
        write_text(writer.folder / "config.yaml", file)
    writer.add_at_once([*effects.records, answer], meta)


class Watcher:
    """Serves a live run's requests in a thread, as an inline evaluation may hold the main one."""

    def __init__(
        self,
        writer: RunWriter,
        constraints: KnownConstraints | None,
        steer: Callable[[Steering, str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._writer, self._constraints = writer, constraints
        self._steer, self._warn = steer, warn
        self._closed = threading.Event()
        self._look()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._closed.wait(LOOK_SECONDS):
            self._look()

    def _look(self) -> None:
        try:
            serve(self._writer, self._constraints, self._answered)
        except (RdimError, OSError) as error:
            self._warn(f"a request could not be taken: {error}")

    def _answered(self, answer: Answer) -> None:
        if not answer.is_applied:
            self._warn(f"a request was refused: {answer.text}")
            return
        with RunReader(self._writer.folder) as reader:
            self._steer(reader.steering(), answer.text)
