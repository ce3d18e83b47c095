"""Opens a user's file as text, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shlex
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import IO, Any

from ...core.errors import InputError
from ...core.files import PathLike
from ...core.option_names import option
from ..limits import MAX_DOCUMENT_BYTES, MAX_TEXT_BYTES
from .file_kinds import archive_kind, binary_kind

HEAD_LINES = 200
_BLOCK_BYTES = 1 << 22
_START_BYTES = 1 << 14
_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WINDOWS_FALLBACK = "psdmap-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


# Numbers are the same in every code page, so a wrong guess can misspell a name but change no value.
codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


@dataclass(frozen=True)
class LoadedFile:
    """A file's unpacked bytes. They are read once and kept, so a pipe will do."""

    name: str
    content: bytes
    encoding: str | None = None

    @classmethod
    def read(cls, path: PathLike, encoding: str | None = None) -> "LoadedFile":
        """The file at this path. `encoding` is for text that is neither marked nor UTF-8."""
        name = str(path)
        try:
            "".encode(encoding or "utf-8")
        except (LookupError, UnicodeError) as error:
            raise InputError(
                f"{option('encoding')}: {encoding!r} is not a known text encoding"
            ) from error
        with open_bytes(path) as stream:
            _check_size(name, Path(path).expanduser().stat().st_size)
            content = _read_all(stream, name)
            for magic, unpack in _UNPACKERS.items():
                if re.match(magic, content):
                    content = _read_all(unpack(io.BytesIO(content)), name)
            if content.startswith(b"PK\3\4"):
                content = _unzipped(content, name)
        return cls(name, content, encoding)

    @property
    def is_workbook(self) -> bool:
        """Whether this is an xlsx file. Any other zip archive has been unpacked or refused."""
        return self.content.startswith(b"PK\3\4")

    @property
    def is_parquet(self) -> bool:
        """Whether the file starts as Parquet does."""
        return is_parquet(self.content)

    @property
    def is_binary(self) -> bool:
        """Whether it has a known signature, or more control bytes than a padded text would."""
        if self.is_parquet or binary_kind(self.content):
            return True
        controls = re.findall(rb"[\x01-\x08\x0e-\x19\x7f]", self.content[:4096])
        return self._evident_unicode is None and len(controls) > min(len(self.content), 4096) / 100

    @property
    def is_text(self) -> bool:
        """Whether `lines` makes sense: the file is no workbook, nor binary in another way."""
        return not (self.is_workbook or self.is_binary or self.content.startswith(_OLD_EXCEL))

    @property
    def encoding_is_guessed(self) -> bool:
        """Whether the code page is a guess, so that letters outside ASCII may be wrong."""
        return self._codec is None

    @cached_property
    def head(self) -> list[str]:
        """The first lines, from which the kind of file is told."""
        return list(islice(self.lines(), HEAD_LINES))

    @cached_property
    def start(self) -> str:
        """The first few thousand characters, however long the lines are."""
        text = self.content[:_START_BYTES].decode(self._evident_unicode or "utf-8", "replace")
        return re.sub("[\0\ufeff]", "", re.sub("\r\n?", "\n", text))

    def document_text(self) -> str:
        """The whole text of a JSON or XML file, which has a lower limit than a table."""
        if len(self.content) > MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{self.name}: has more than the {MAX_DOCUMENT_BYTES:,} bytes that a JSON or KML "
                "file may have, unpacked; split it into several inputs"
            )
        return "".join(self.lines())

    def lines(self) -> Iterator[str]:
        """Each line with a plain line end, and without the NULs and marks that exports leave."""
        errors = "strict" if self._codec else _WINDOWS_FALLBACK
        stream = io.TextIOWrapper(io.BytesIO(self.content), self._codec or "utf-8", errors)
        try:
            for line in stream:
                if "\0" in line or "\ufeff" in line or "\x1a" in line:
                    line = re.sub("[\0\ufeff\x1a]", "", line)
                yield line
        except UnicodeError as error:
            cause = f"is not valid {self._codec} text, or is cut short"
            raise InputError(f"{self.name}: {cause}") from error

    def require_text(self) -> None:
        """Raise an error that says what the file is instead, if it is not text."""
        if self.content.startswith(_OLD_EXCEL):
            raise InputError(f"{self.name}: is an old or locked Excel file; save it as xlsx or CSV")
        if self.is_parquet:
            raise InputError(f"{self.name}: is Parquet, which is read only as a survey")
        if kind := binary_kind(self.content):
            raise InputError(f"{self.name}: is {kind}")
        if not self.is_text:
            raise InputError(f"{self.name}: is a binary file, but text is needed")
        if not any(line.strip() for line in self.lines()):
            raise InputError(f"{self.name}: is empty")

    @cached_property
    def _evident_unicode(self) -> str | None:
        for mark, encoding in _MARKS.items():
            if self.content.startswith(mark):
                return encoding
        # Without a mark, UTF-16 still shows: every other byte of digits and Latin letters is zero.
        even, odd = self.content[0:512:2], self.content[1:512:2]
        for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 20:
                return encoding
        return None

    @cached_property
    def _codec(self) -> str | None:
        if self._evident_unicode not in (None, "utf-8-sig"):
            return self._evident_unicode
        # Text in a code page is next to never valid UTF-8, so one option can serve mixed inputs.
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            for start in range(0, len(self.content), _BLOCK_BYTES):
                decoder.decode(self.content[start : start + _BLOCK_BYTES])
            decoder.decode(b"", final=True)
        except UnicodeError:
            return None if self._evident_unicode else self.encoding
        return "utf-8"


def is_parquet(start: bytes) -> bool:
    """Whether these are the first bytes of Parquet. A column called PAR1 has text after it."""
    return bool(re.match(rb"PAR1[\0\x15]", start[:5]))


def guessed_encoding_warning() -> str:
    """What to say when a name in the result comes from a file whose code page was guessed."""
    return (
        "the text is not UTF-8, so names were read as Windows-1252; "
        f"{option('encoding')} sets another code page"
    )


@contextmanager
def open_bytes(path: PathLike) -> Iterator[io.BufferedReader]:
    """The file as it is stored. A failure to open, read or unpack it becomes an `InputError`."""
    try:
        with open(Path(path).expanduser(), "rb") as file:
            yield file
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file") from error
    except IsADirectoryError as error:
        raise InputError(f"{path}: is a folder, but a file is needed") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: the compressed data is damaged or cut short") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from error


def library(package: str, name: str, kind: str, requirement: str | None = None) -> Any:
    """The package that reads one kind of file. It is loaded only for those who have such files."""
    try:
        return import_module(package)
    except ImportError as error:
        install = shlex.join([sys.executable, "-m", "pip", "install", requirement or package])
        raise InputError(
            f"{name}: reading {kind} needs the package {package.partition('.')[0]}: {install}"
        ) from error


def _read_all(file: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK_BYTES):
        content.write(block)
        _check_size(name, content.tell())
    return content.getvalue()


def _unzipped(content: bytes, name: str) -> bytes:
    """The one file in a zip archive, or the document of a KMZ; a workbook stays as it is."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(name, sum(member.file_size for member in archive.infolist()))
            names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if "xl/workbook.xml" in names:
                return content
            documents = [n for n in names if n.lower().endswith(".kml")]
            has_table = any(n.lower().endswith((".csv", ".txt", ".json")) for n in names)
            if "doc.kml" in documents or (len(documents) == 1 and not has_table):
                return archive.read("doc.kml" if "doc.kml" in documents else documents[0])
            if len(names) == 1:
                return archive.read(names[0])
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{name}: is locked, damaged, or packed in an unknown way") from error
    raise InputError(f"{name}: is {archive_kind(names)}")


def _check_size(name: str, size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{name}: has more than the {MAX_TEXT_BYTES:,} bytes that one file may have, "
            "unpacked; split it into several inputs"
        )
