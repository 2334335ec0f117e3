"""The swarm, as it lives in the Ray actor: the loop in one thread, the driver's calls in others."""

import math
import queue
import threading
import time
import traceback
from typing import Any, NamedTuple

from rdim_dist.cluster.ray_executor import RayExecutor
from rdim_dist.cluster.worker import Answer
from rdim_dist.errors import RdimError, RunError
from rdim_dist.evaluation.parcel import Parcel
from rdim_dist.problem.evaluations import Evaluations
from rdim_dist.search.loop import Loop
from rdim_dist.search.vetting import NoPointLeft
from rdim_dist.store.records import History, Record, Round

_DRAIN_SECONDS = 0.15
"""The least time between two deliveries, each of which costs a call and a commit."""
_MAX_WAITING = 5_000
"""Evaluations in the outbox at which the loop waits for the driver."""


class Delivery(NamedTuple):
    records: list[Record]
    notices: list[str]
    asks_callback: bool
    ending: str | NoPointLeft | RdimError | None


class LoopHost:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._records: list[Record] = []
        self._notices: list[str] = []
        self._waiting = 0
        self._asks_callback = False
        self._ending: str | NoPointLeft | RdimError | None = None
        self._drained = -math.inf
        self._verdicts: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def run(
        self,
        name: str,
        plan: Parcel,
        supplies: Any,
        history: History,
        takes_groups: bool,
        has_callback: bool,
    ) -> None:
        self._supplies = supplies
        self._has_callback = has_callback
        ending: str | NoPointLeft | RdimError
        try:
            opened = plan.open()
            self._executor = RayExecutor(
                name, opened.config, takes_groups, self.notice, lambda: True
            )
            ending = Loop(opened, self._executor, self, history).run()
        except RdimError as error:
            ending = error
        except Exception:
            ending = RunError(f"the swarm actor failed:\n{traceback.format_exc()}")
        with self._changed:
            self._ending = ending
            self._changed.notify_all()

    # For workers.

    def supplies(self) -> Any:
        return self._supplies

    def hear(self, key: int, answer: Answer) -> None:
        self._executor.hear(key, answer)

    # For the driver.

    def drain(self, wait: bool) -> Delivery:
        with self._changed:
            if wait:
                pause = self._drained + _DRAIN_SECONDS - time.monotonic()
                self._changed.wait_for(self._is_urgent, pause)
                self._changed.wait_for(
                    lambda: self._waiting or self._is_urgent(), 2 * _DRAIN_SECONDS
                )
            records, notices, asks, ending = (
                self._records,
                self._notices,
                self._asks_callback,
                self._ending,
            )
            self._records, self._notices, self._waiting, self._asks_callback = [], [], 0, False
            self._drained = time.monotonic()
            self._changed.notify_all()
        # One array of many evaluations pickles far faster than many arrays of one.
        parts = [record for record in records if isinstance(record, Evaluations)]
        records = [record for record in records if not isinstance(record, Evaluations)]
        return Delivery(
            [*records, Evaluations.join(parts)] if parts else records, notices, asks, ending
        )

    def answer_callback(self, stop: bool) -> None:
        self._verdicts.put(stop)

    # For the loop.

    def record(self, record: Record) -> None:
        with self._changed:
            if isinstance(record, Round):
                self._changed.wait_for(lambda: self._waiting < _MAX_WAITING)
            self._records.append(record)
            if isinstance(record, Evaluations):
                if not self._waiting:
                    self._changed.notify_all()
                self._waiting += record.count

    def notice(self, message: str) -> None:
        with self._changed:
            self._notices.append(message)

    def wants_stop(self) -> bool:
        if not self._has_callback:
            return False
        with self._changed:
            self._asks_callback = True
            self._changed.notify_all()
        return self._verdicts.get()

    def _is_urgent(self) -> bool:
        return self._asks_callback or self._ending is not None
