"""Opens a user's file as text, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..core.errors import InputError
from ..core.files import PathLike

_HEAD_BYTES = 65536
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WINDOWS_FALLBACK = "psdmap-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


# Numbers are the same in every code page, so a wrong guess can misspell a name but change no value.
codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


@contextmanager
def open_bytes(path: PathLike) -> Iterator[io.BufferedReader]:
    """The file as it is stored. A failure to open, read or unpack it becomes an `InputError`."""
    try:
        with open(Path(path).expanduser(), "rb", buffering=_HEAD_BYTES) as file:
            yield file
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file") from error
    except IsADirectoryError as error:
        raise InputError(f"{path}: is a folder, but a file is needed") from error
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the compressed data is damaged or cut short") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from error


@contextmanager
def as_text(file: io.BufferedReader, name: str, encoding: str | None = None) -> Iterator[IO[str]]:
    """Unpack and decode an open file. It never seeks, so a pipe will do."""
    head = file.peek(_HEAD_BYTES)
    for magic, unpack in _UNPACKERS.items():
        if head.startswith(magic):
            file = io.BufferedReader(unpack(file), _HEAD_BYTES)
            head = file.peek(_HEAD_BYTES)
            break
    codec = _marked_encoding(head) or encoding
    if codec is None and b"\0" in head[:512]:
        raise InputError(f"{name}: is a binary file, but text is needed")
    try:
        text = io.TextIOWrapper(file, codec or "utf-8", "strict" if codec else _WINDOWS_FALLBACK)
    except LookupError as error:
        raise InputError(f"--encoding: {codec!r} is not a known text encoding") from error
    try:
        yield text
    except UnicodeError as error:
        raise InputError(f"{name}: is not valid {codec} text, or is cut short") from error
    finally:
        text.detach()


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every other byte of digits and Latin letters is zero.
    even, odd = head[0:512:2], head[1:512:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 20:
            return encoding
    return None
