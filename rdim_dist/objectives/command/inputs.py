"""Where a command's program and input files are, and whether they can be used."""

import glob
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from rdim_dist.errors import InputError

MAX_TEMPLATE_BYTES = 64 * 2**20
_SEARCHED_BYTES = 8 * 2**20
_SCRIPT_SUFFIXES = {".awk", ".jar", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh"}


def is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def destination(name: str) -> Path:
    """Return an input's path within an attempt's folder."""
    return Path(name) if is_inside(name) else Path(Path(name).name)


def matching(folder: Path, entry: str, pattern: str) -> list[str]:
    """Find an entry of `files` or `templates`, or else what its wildcards in `pattern` match."""
    entry, pattern = (str(Path(os.path.expanduser(text))) for text in (entry, pattern))  # noqa: PTH111
    if exists(path := folder / entry):
        if folder.resolve().is_relative_to(path.resolve()):
            raise InputError(f"{entry} holds the config itself. List only what the program reads.")
        return [entry]
    found = sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    if not found:
        raise InputError(f"there is no file {path}. Paths start from the config's folder.")
    return found


def files_under(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for parent, folders, names in os.walk(path, followlinks=True):
        folders[:] = sorted(name for name in folders if name != "__pycache__")
        yield from (Path(parent, name) for name in sorted(names))


def check_output_file(name: str) -> None:
    if not is_inside(name) or not Path(name).parts or "\0" in name:
        raise InputError(
            f"{name!r} is not a file in the attempt's folder, so attempts would "
            "share it. Give a name such as result.txt."
        )


def exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  Path.exists raises for a name that is too long.


def is_file(path: Path) -> bool:
    # An argument may be any text, and Path.is_file raises for one too long to be a name.
    return os.path.isfile(path)  # noqa: PTH113


def is_script(path: Path) -> bool:
    return path.suffix.lower() in _SCRIPT_SUFFIXES or _first_line(path).startswith(b"#!")


def find_program(folder: Path, name: str) -> Path:
    """Locate a program. Look for a bare name on PATH, beside the config, then beside Python."""
    path = folder / Path(name).expanduser()
    if "/" not in name:
        on_path = shutil.which(name)
        if not on_path and not is_file(path):
            on_path = shutil.which(name, path=Path(sys.executable).parent)
        if on_path:
            return Path(on_path).absolute()
    if not is_file(path):
        if " " in name:
            remedy = f"No shell splits it: write [{', '.join(name.split())}]."
        elif "/" in name:
            remedy = f"Paths start from the config's folder, {folder}."
        else:
            remedy = "It is neither on PATH nor beside the config."
        raise InputError(f"there is no program {name}. {remedy}")
    check_executable(path)
    return path


def check_executable(path: Path) -> None:
    if not os.access(path, os.X_OK):
        raise InputError(
            f"{path} is not executable. Run chmod +x on it, or put its interpreter first."
        )
    line = _first_line(path)
    if line.startswith(b"#!") and line.endswith(b"\r\n"):
        raise InputError(f"{path} has Windows line ends, which break its #! line. Save it with LF.")


def read_template(path: Path) -> str:
    """Read a template. Its text encodes back to the same bytes in any code page."""
    if not is_file(path) or path.stat().st_size > MAX_TEMPLATE_BYTES:
        raise InputError(f"{path} must be a file of at most {MAX_TEMPLATE_BYTES:,} bytes.")
    try:
        text = path.read_bytes().decode("utf-8", "surrogateescape")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if "\x00" in text:
        raise InputError(f"{path} is binary or UTF-16. Save it as UTF-8.")
    return text


def mentions(path: Path, word: str) -> bool:
    """Whether the start of a file, which may be a compiled program, holds `word`."""
    try:
        with path.open("rb") as file:
            return word.encode() in file.read(_SEARCHED_BYTES)
    except OSError:
        return False


def _first_line(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.readline(256)
    except (OSError, ValueError):
        return b""
