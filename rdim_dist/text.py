"""Decodes users' text files, and escapes text for their spreadsheets."""

import codecs
import re
from pathlib import Path

from rdim_dist.errors import InputError

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text",
}
_PART = r"(?:^|(?<=[;|\t\r\n]))"
_RUNS = r"""(?=(?:[^\S\t\r\n]|")*+[-=+@＝＋－＠])"""
_FORMULA = re.compile(rf"^(?=[\t\r\n])|{_PART}{_RUNS}")
_ESCAPED_FORMULA = re.compile(rf"^'(?=[\t\r\n])|{_PART}'{_RUNS}")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# Four non-ASCII bytes in a row suggest a script other than Western European, which has few accents.
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")
# Accented Latin, Greek and punctuation in UTF-8: pairs that Windows-1252 text does not contain.
_UTF8_LETTER = re.compile(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")


def read_text(path: Path, limit_bytes: int) -> str:
    """Read a text file in any common encoding, with every line ending as "\\n"."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {reason}.") from None
    if len(data) > limit_bytes:
        raise InputError(
            f"{path}: the file is larger than the limit of {limit_bytes:,} bytes. "
            "Check that it is the right one, or shorten it."
        )
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path}: the file is {kind}. Save it as plain text or CSV.")

    # DOS tools end a file with Ctrl-Z.
    text = _decode(data, path).lstrip("\ufeff").removesuffix("\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path}: the file is binary, not text. Save it as UTF-8 text.")
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def spreadsheet_safe(cell: str) -> str:
    """Escape a CSV cell, so that a spreadsheet shows it as text and not as a formula.

    One that splits at semicolons or tabs ignores the quotes around the cell, so each part counts.
    """
    return _FORMULA.sub("'", cell)


def from_spreadsheet(cell: str) -> str:
    """Undo `spreadsheet_safe`."""
    return _ESCAPED_FORMULA.sub("", cell)


def _decode(data: bytes, path: Path) -> str:
    encoding = evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: the file starts as {encoding.upper()} but is damaged at byte "
                f"{error.start}. Save it again as UTF-8."
            ) from None
        line = len(data[: error.start + 1].splitlines())

    if b"\x00" in data:
        return data.decode("latin-1")
    if _UTF8_LETTER.search(data):
        raise InputError(
            f"{path}:{line}: this line is not UTF-8, though other text in the file is. "
            "Retype its special characters and save the file as UTF-8."
        )
    text = data.decode("cp1252", errors="replace")
    if "\ufffd" in text or _OTHER_SCRIPT.search(data):
        raise InputError(
            f"{path}:{line}: the encoding is neither Unicode nor Windows-1252, and the file does "
            "not say what it is. Save it as UTF-8."
        )
    return text


def evident_encoding(data: bytes) -> str | None:
    """Detect the encoding from a byte-order mark or the zero bytes of UTF-16, or return None."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits, punctuation and line ends in UTF-16 have a zero as their high byte.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > max(len(data) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
