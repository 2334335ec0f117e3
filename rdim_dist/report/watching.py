"""Rewriting the page while the run goes on."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rdim_dist.report.page import html
from rdim_dist.store.files import write_text
from rdim_dist.store.lock import WriterLock

SHORTEST_PAUSE = 5.0
_PAUSE_PER_WORK = 5
"""Keeps the report to a sixth of one core, which the run needs more."""


def watch(
    folder: Path,
    page: Path,
    on_first_page: Callable[[], object],
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Write the page until the run ends or Ctrl-C. The last page does not reload itself."""
    pause, is_first = SHORTEST_PAUSE, True
    try:
        while WriterLock.is_held(folder):
            started = time.process_time()
            write_text(page, html(folder, pause, settings))
            if is_first:
                on_first_page()
            pause = max(SHORTEST_PAUSE, _PAUSE_PER_WORK * (time.process_time() - started))
            is_first, due = False, time.monotonic() + pause
            while time.monotonic() < due and WriterLock.is_held(folder):
                time.sleep(0.2)
    except KeyboardInterrupt:
        if is_first:
            raise
    write_text(page, html(folder, settings=settings))
    if is_first:
        on_first_page()
