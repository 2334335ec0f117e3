"""The Ray actor, which runs the search loop in one thread and answers calls in others.

Ray repeats a call when its connection drops, so every method here must be safe to call twice.
"""

import math
import pickle
import threading
import time
import traceback
from typing import Any, NamedTuple

from rdim_dist.cluster.placing_executor import executor_for
from rdim_dist.cluster.ray_executor import News
from rdim_dist.errors import RdimError, RunError
from rdim_dist.evaluation.parcel import Parcel
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.feasibility.vetting import NoPointLeft
from rdim_dist.search.loop import Loop
from rdim_dist.store.records import CaseResults, History, Record, Round, Steering

_DELIVERY_SECONDS = 0.15
"""The least time between two deliveries, each of which costs a call and a commit."""
_UNHEARD_SECONDS = 1.0
"""No evaluation starts if the driver has been silent this long: it might not be stored."""
_MAX_WAITING = 5_000
"""The loop waits for the driver once this many evaluations are in the outbox."""


class Assignment(NamedTuple):
    name: str
    """The actor's name, by which workers find it."""
    plan: Parcel
    supplies: Any
    history: History
    takes_groups: bool
    has_callback: bool
    steering: Steering | None


class Delivery(NamedTuple):
    records: list[Record]
    notices: list[str]
    asks_callback: bool
    ending: str | NoPointLeft | RdimError | None
    asks_rows: bool = False
    printed: str = ""


class LoopHost:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._has_started = False
        self._records: list[Record] = []
        self._notices: list[str] = []
        self._printed: list[str] = []
        self._waiting = 0
        self._asks_callback = False
        self._verdict: bool | None = None
        self._asks_rows = False
        self._rows: dict[int, History] = {}
        """By the number of the delivery that asked for them."""
        self._ending: str | NoPointLeft | RdimError | None = None
        self._latest = Delivery([], [], False, None)
        self._sent = self._confirmed = 0
        self._sent_at = -math.inf
        self._heard_at = time.monotonic()

    # For workers.

    def supplies(self) -> Any:
        return self._supplies

    def hear(self, key: int, news: News) -> None:
        self._executor.hear(key, news)

    def printed(self, text: str) -> None:
        with self._changed:
            self._printed.append(text)

    # For the driver.

    def start(self, assignment: Assignment) -> None:
        with self._changed:
            if not self._has_started:
                self._has_started, self._heard_at = True, time.monotonic()
                self._supplies, self._has_callback = assignment.supplies, assignment.has_callback
                self._steering = assignment.steering
                threading.Thread(target=self._run, args=[assignment], daemon=True).start()

    def deliver(self, received: int, stop: bool, wait: bool) -> bytes:
        """Return the next delivery, given that the driver has `received` so many.

        `stop` is the callback's answer, if the previous delivery asked for one. The delivery is
        pickled, since arrays would stay in Ray's shared memory, and freeing one after the raylet
        has died ends the driver's process.
        """
        with self._changed:
            self._heard_at = time.monotonic()
            if received > self._confirmed:
                self._confirmed = received
                if self._latest.asks_callback:
                    self._verdict = stop
                    self._changed.notify_all()
            if wait and received == self._sent:
                pause = self._sent_at + _DELIVERY_SECONDS - time.monotonic()
                self._changed.wait_for(self._is_urgent, pause)
                self._changed.wait_for(
                    lambda: self._waiting or self._is_urgent(), 2 * _DELIVERY_SECONDS
                )
            if received == self._sent:
                self._latest = self._empty_outbox()
                self._sent += 1
                self._sent_at = self._heard_at = time.monotonic()
                self._changed.notify_all()
            latest = self._latest
        return pickle.dumps(latest)

    def steer(self, steering: Steering) -> None:
        self._steering = steering

    def supply(self, received: int, rows: History) -> None:
        """Answer the last of the deliveries `received`, which asked for the stored rows."""
        with self._changed:
            self._rows = {received: rows}
            self._changed.notify_all()

    # For the loop.

    def steering(self) -> Steering | None:
        return self._steering

    def rows(self) -> History:
        with self._changed:
            self._asks_rows, delivery = True, self._sent + 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: delivery in self._rows)
            return self._rows.pop(delivery)

    def record(self, record: Record) -> None:
        with self._changed:
            if isinstance(record, Round):
                self._changed.wait_for(lambda: self._waiting < _MAX_WAITING)
            self._records.append(record)
            if isinstance(record, Evaluations | CaseResults):
                if not self._waiting:
                    self._changed.notify_all()
                self._waiting += (
                    record.count if isinstance(record, Evaluations) else len(record.cases)
                )

    def notice(self, message: str) -> None:
        with self._changed:
            self._notices.append(message)

    def wants_stop(self) -> bool:
        if not self._has_callback:
            return False
        with self._changed:
            self._asks_callback, self._verdict = True, None
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._verdict is not None)
            return bool(self._verdict)

    def _run(self, assignment: Assignment) -> None:
        ending: str | NoPointLeft | RdimError
        try:
            plan = assignment.plan.open()
            self._executor = executor_for(
                assignment.name, plan.config, assignment.takes_groups, self.notice, self._has_driver
            )
            ending = Loop(plan, self._executor, self, assignment.history).run()
        except RdimError as error:
            ending = error
        except BaseException:
            ending = RunError(f"the swarm actor failed:\n{traceback.format_exc()}")
        with self._changed:
            self._ending = ending
            self._changed.notify_all()

    def _has_driver(self) -> bool:
        return time.monotonic() - self._heard_at < _UNHEARD_SECONDS

    def _is_urgent(self) -> bool:
        return self._asks_callback or self._asks_rows or self._ending is not None

    def _empty_outbox(self) -> Delivery:
        # One array of many evaluations pickles far faster than many arrays of one.
        records: list[Record] = [
            r for r in self._records if not isinstance(r, Evaluations | CaseResults)
        ]
        if cases := [record for record in self._records if isinstance(record, CaseResults)]:
            records = [*records, CaseResults.join(cases)]
        if points := [record for record in self._records if isinstance(record, Evaluations)]:
            records = [*records, Evaluations.join(points)]
        printed, self._printed = "".join(self._printed), []
        delivery = Delivery(
            records, self._notices, self._asks_callback, self._ending, self._asks_rows, printed
        )
        self._asks_rows = False
        self._records, self._notices, self._waiting, self._asks_callback = [], [], 0, False
        return delivery
