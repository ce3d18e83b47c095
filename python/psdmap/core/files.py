"""Writing a file so that a reader sees the old one or the new one, never half of either."""

import logging
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

PathLike = str | os.PathLike[str]

# Windows replaces no file that is open. A reader or a virus scanner lets go within these pauses.
_RETRY_PAUSES_S = (0.01, 0.04, 0.15, 0.4)
_log = logging.getLogger(__name__)
_left_stale: set[Path] = set()


class FileHeld(InputError):
    """A file cannot be replaced or removed, as on Windows while another program has it open."""


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that takes the place of `path` when the block ends without an error."""
    target = Path(path)
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with open(scratch, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(scratch, target)
    except OSError as error:
        raise InputError(f"{target}: cannot write: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)


def write_file(path: PathLike, content: bytes) -> None:
    """Replace the file at `path` with one of this content."""
    with replacing(path) as file:
        file.write(content)


@contextmanager
def replacing_together(
    folder: Path, names: Sequence[str], dispensable: Sequence[str] = ()
) -> Iterator[Path]:
    """A scratch folder, whose files of these names move to `folder` when the block ends well.

    They move in that order and in quick succession, so an interruption very seldom parts them.
    A `dispensable` one whose place is held stops none of the others.
    """
    scratch = folder / f".{secrets.token_hex(4)}.part"
    target = folder
    try:
        scratch.mkdir()
        yield scratch
        for name in names:
            target = folder / name
            with unless_held(target) if name in dispensable else nullcontext():
                _replace(scratch / name, target)
    except OSError as error:
        raise InputError(f"{target}: cannot write: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(str(error).replace(str(scratch), str(folder))) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def unless_held(path: Path) -> Iterator[None]:
    """Around the writing of a picture: if a viewer holds the old one, warn once and go on."""
    try:
        yield
    except (FileHeld, PermissionError):
        if path not in _left_stale:
            _log.warning(
                "%s cannot be replaced, so it shows an earlier map; close any viewer of it", path
            )
        _left_stale.add(path)
    else:
        _left_stale.discard(path)


def _replace(scratch: Path, target: Path) -> None:
    for pause_s in (0.0, *_RETRY_PAUSES_S):
        time.sleep(pause_s)
        try:
            return os.replace(scratch, target)
        except PermissionError as error:
            refusal = error
    raise FileHeld(
        f"{target}: cannot write: {refusal.strerror or refusal}; close any program that has it open"
    ) from refusal


def writable_folder(path: PathLike) -> Path:
    """Make the folder if need be, and fail now rather than after the work if it cannot be used."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise InputError(f"{folder}: is a file, but a folder is needed") from error
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: no permission to write in this folder")
    return folder
