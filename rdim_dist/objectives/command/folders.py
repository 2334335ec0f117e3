"""The fresh folder in which each attempt runs."""

import contextlib
import os
import re
import shutil
import stat
import tempfile
from pathlib import Path

from rdim_dist.objectives.contract import Attempt


def fresh(work: Path | None, attempt: Attempt, case_number: int, case: str) -> Path:
    """Create an empty folder in `work`, or a temporary one if this node lacks the run folder."""
    name = f"{attempt.id}-{attempt.number}"
    if case_number:
        # The number keeps cases apart, so the name may be cut to what any program accepts.
        name += f"-{case_number}-{re.sub(r'[^A-Za-z0-9.-]+', '_', case)[:40]}"
    if work is not None:
        with contextlib.suppress(OSError):
            work.mkdir(exist_ok=True)
            # A run that was killed may have left a folder, and a result, under this name.
            remove(work / name)
            (work / name).mkdir()
            return work / name
    return Path(tempfile.mkdtemp(prefix=f"rdim-dist-{name}-"))


def copy(source: Path, target: Path) -> None:
    """Copy a file or folder. Links would not do, since a program may change its inputs."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        target.mkdir(exist_ok=True)
        for child in source.iterdir():
            copy(child, target / child.name)
    else:
        shutil.copyfile(source, target)
        target.chmod(stat.S_IMODE(source.stat().st_mode) | stat.S_IWUSR)


def remove(folder: Path) -> None:
    # A folder that the program made read-only could not be emptied.
    for parent, children, _ in os.walk(folder):
        for child in (Path(parent, name) for name in children):
            if not child.is_symlink():
                with contextlib.suppress(OSError):
                    child.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
