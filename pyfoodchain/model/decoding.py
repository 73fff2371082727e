"""The one place where users' files become text."""

import codecs
import os
import re
from pathlib import Path

from pyfoodchain.errors import ModelError, did_you_mean

FilePath = str | os.PathLike[str]

UNKNOWN = "\ufffd"
ENCODING_ADVICE = (
    "the file is not UTF-8, and its code page is unknown. Save it as UTF-8, or give encoding='cp1252' or such."
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Only these signs are read as Western Windows has them. Letters differ between code pages, and are never guessed.
_LEGACY_LETTER = re.compile("[^\\x00-\\x7f\xa0µ·×÷²³–—’]")
_DOCUMENTS = {b"PK\x03\x04": "a zip archive or an Office document", b"%PDF": "a PDF", b"{\\rtf": "rich text"}
_DOCUMENTS |= {b"\xd0\xcf\x11\xe0": "an old Office document", b"\x1f\x8b": "compressed with gzip"}


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"Expected the path of a file, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def read_bytes(path: FilePath, most: int) -> bytes:
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(most + 1)
    except (OSError, ValueError) as error:
        if "=" in str(path):
            raise ModelError("This is no file. To read the text of a model, use Model.parse.") from None
        hint = ""
        if isinstance(error, FileNotFoundError) and os.access(file.parent, os.R_OK) and file.parent.is_dir():
            hint = did_you_mean(file.name, os.listdir(file.parent)[:2000])
        reason = getattr(error, "strerror", None) or error
        raise ModelError(f"Cannot read {file}: {reason}.{hint * hint.startswith(' Did')}") from None
    if len(data) > most:
        raise ModelError(f"{file.name} is too large: the limit is {most // 10**6} MB.")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with \\n for line ends. A letter in an unknown code page becomes UNKNOWN, which is harmless in a comment."""
    for signature, kind in _DOCUMENTS.items():
        if data.startswith(signature):
            raise ModelError(f"This is {kind}, not plain text. Save it as plain text.")
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ModelError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        if encoding:
            raise ModelError(f"The file is not valid {encoding}: {error}. Save it as UTF-8.") from None
        text = _LEGACY_LETTER.sub(UNKNOWN, data.decode("cp1252", errors="replace"))
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ModelError(f"Line {line} holds a zero byte, so this is no plain text. Save it as UTF-8 text.")
    # Text copied from a web page often comes with its Markdown fences.
    return re.sub(r"(?m)^```\w*[ \t]*$", "", re.sub(r"\r+\n|\r", "\n", text))


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a mark shows itself by a zero in every other byte."""
    head = data[:4000].rstrip(b"\x00")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) * 4 <= len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
