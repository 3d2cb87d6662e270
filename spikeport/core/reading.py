"""Reads text as people save it: in any usual encoding, with any line ends."""

from __future__ import annotations

import codecs
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError

# UTF-32 first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Office file",
}
_TYPOGRAPHIC = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-"})


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}.", "Check the path."
        ) from error


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with `\\n` line ends, plain spaces and composed accents."""
    content = read_bytes(path)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{path} is {kind}.", "Save it as plain text (CSV for a table).")
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not text: {error.reason}.", "Save it as UTF-8.") from error
    text = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not text.", "Save it as UTF-8.")
    text = re.sub("[\ufeff\u200b]", "", re.sub("[\xa0\u202f]", " ", text))
    return unicodedata.normalize("NFC", text)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's tables. Curly quotes count as straight ones if it cannot be read otherwise."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        try:
            return tomllib.loads(text.translate(_TYPOGRAPHIC))
        except tomllib.TOMLDecodeError:
            raise _not_toml(path, text, error) from error


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Our formats are mostly ASCII, too little to tell code pages apart; only names differ.
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
    return "utf-8"


def _not_toml(path: str | os.PathLike[str], text: str, error: Exception) -> InputError:
    found = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    remedy = "Put text in quotes, and write one `name = value` a line."
    if re.search(r"=\s*-?\d+,\d+", line):
        remedy = "Write a decimal point, not a comma."
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        remedy = "Write true and false in lower case."
    elif "\\" in line:
        remedy = "Put a path with backslashes in single quotes."
    return InputError(f"{path} is not valid TOML: {error}{f': {line!r}' * bool(line)}.", remedy)
