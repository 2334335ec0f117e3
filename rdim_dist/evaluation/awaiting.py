"""Objectives defined with `async def`."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class EventLoop:
    """One event loop for all evaluations of a process, since clients and locks are tied to one."""

    def __init__(self) -> None:
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._thread: ThreadPoolExecutor | None = None
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            return
        # As in a notebook, this thread already runs a loop, and cannot run another.
        self._thread = ThreadPoolExecutor(1)

    def result(self, awaitable: Awaitable[object]) -> object:
        async def wait() -> object:
            return await awaitable

        if self._thread is None:
            return self._runner.run(wait())
        return self._thread.submit(self._runner.run, wait()).result()

    def results(self, generator: AsyncGenerator[object, Any]) -> Iterator[object]:
        try:
            while (result := self.result(anext(generator, self))) is not self:
                yield result
        finally:
            self.result(generator.aclose())

    def close(self) -> None:
        if self._thread is None:
            self._runner.close()
        else:
            self._thread.submit(self._runner.close)
            self._thread.shutdown(wait=False)
