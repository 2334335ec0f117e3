"""Decodes a program's output, and removes terminal control codes from it."""

import codecs
import re
from collections.abc import Callable, Sequence

from rdim_dist.text import evident_encoding

_LONGEST_HELD_LINE = 2**16
_ENOUGH_TO_TELL_ENCODING = 4
# A byte that is not UTF-8 is taken as Windows-1252, where programs put µ, ° and no-break spaces.
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_UTF16_RUN = re.compile(r"(?:[^\0]\0){3,}")
_SUBSTITUTIONS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        # Moving the cursor starts a new piece of text, which must not run into the last one.
        (r"\x1b(?:\[[\d;]*[ABEFGHdfu]|[8DEM])|\r+\n?|[\f\v]", "\n"),
        (r"\x1b\[\d*C", " "),
        (
            r"\x1b(?:\[(?!\d{0,4}D)[0-?]*[ -/]*[@-~]|\][^\a\x1b\n]*(?:\a|\x1b\\)|[ -/]*[0-Z\\^-~])",
            "",
        ),
        (r"(?<=\d)\0(?=[-+.\d])", " "),
        (r"[\0\a\x0e\x0f\x1a\u00ad\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]", ""),
    ]
]
_CONTROL = re.compile(r"[\0-\x08\x0b-\x1f]")
_BACKWARDS = re.compile(r"(\x08+|\x1b\[\d{0,4}D)")
ODD_SPACE = re.compile(r"[\u00a0\u2000-\u200a\u202f]")


class Terminal:
    """Passes a stream's text on to listeners as it comes, in whole lines where it has any."""

    def __init__(self, listeners: Sequence[Callable[[str], None]]) -> None:
        self._listeners = listeners
        self._start = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._held = ""

    def feed(self, data: bytes, final: bool = False) -> None:
        if not self._listeners:
            return
        if self._decoder is None:
            data = self._start = self._start + data
            if len(data) < _ENOUGH_TO_TELL_ENCODING and not final:
                return
            self._decoder = _decoder_for(data)
        text = self._held + self._decoder.decode(data, final)
        # A last "\r" may be the first half of "\r\n".
        end = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
        if final or len(text) - end > _LONGEST_HELD_LINE:
            end = len(text)
        lines, self._held = _cleaned(text[:end]), text[end:]
        for listener in self._listeners if lines else ():
            listener(lines)

    def close(self) -> None:
        self.feed(b"", final=True)


def shown(data: bytes) -> str:
    """Decode and clean all of `data`, with "\\n" for every line end and every redrawn line."""
    return _cleaned(_decoder_for(data).decode(data, True))


def _decoder_for(start: bytes) -> codecs.IncrementalDecoder:
    encoding = evident_encoding(start) or "utf-8"
    # A few zeros, as between numbers or after a C string, are no sign of UTF-16.
    if encoding.endswith(("-le", "-be")) and start.count(0) < 0.4 * len(start):
        encoding = "utf-8"
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    return codecs.getincrementaldecoder(encoding)(errors)


def _cleaned(text: str) -> str:
    if text.isascii() and not _CONTROL.search(text):
        return text
    text = _STRAY_BYTE.sub(lambda byte: _STRAY_BYTES[ord(byte[0])], text)
    if "\0" in text:
        # One stream may mix UTF-8 and UTF-16, as when a script calls a Windows tool.
        text = _UTF16_RUN.sub(lambda run: run[0][::2], re.sub(r"\0+", "\0", text))
    for pattern, replacement in _SUBSTITUTIONS:
        text = pattern.sub(replacement, text)
    if _BACKWARDS.search(text):
        text = "\n".join(map(_after_backspaces, text.split("\n")))
    return ODD_SPACE.sub(_space, text)


def _after_backspaces(line: str) -> str:
    """Apply backspaces and cursor-left codes: later text replaces the characters moved over."""
    first, *rest = _BACKWARDS.split(line)
    characters, steps = list(first), 0
    for move, text in zip(rest[::2], rest[1::2], strict=True):
        steps += len(move) if move[0] == "\b" else int(move[2:-1] or 1)
        if text:
            characters[max(0, len(characters) - steps) :] = text
            steps = 0
    return "".join(characters)


def _space(match: re.Match[str]) -> str:
    """Replace an unusual space with a plain one, unless it groups the digits of a number."""
    around = match.string[max(0, match.start() - 1) : match.end() + 4]
    return "\u202f" if re.match(r"\d\s\d{3}(?!\d)", around) else " "
