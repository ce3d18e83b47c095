"""The result folder: `map.npz`, `map.png` and `summary.json`, each replaced atomically."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..core.errors import InputError
from ..core.files import PathLike, replacing, replacing_together, writable_folder
from ..core.measurements import Measurements
from ..core.radio_map import RadioMap
from ..core.summary import Summary
from ..core.units import Progress, no_progress
from .view import View

SUMMARY_VERSION = 1
_FILES = ("map.png", "map.npz", "summary.json")


def write_result(folder: PathLike, radio_map: RadioMap, summary: Mapping[str, Any]) -> None:
    """Write the three files. The summary comes last, so whoever sees it finds its map.

    None takes the place of an old one until all are written.
    """
    from .pictures import draw_map  # matplotlib takes long to import, and `query` needs none

    with staged_result(folder, radio_map, summary) as picture:
        draw_map(View.of(radio_map, summary), picture)


@contextmanager
def staged_result(
    folder: PathLike, radio_map: RadioMap, summary: Mapping[str, Any]
) -> Iterator[Path]:
    """As `write_result`, for a caller who draws the picture, at the path that this gives."""
    with replacing_together(writable_folder(folder), _FILES, dispensable=["map.png"]) as staged:
        yield staged / "map.png"
        radio_map.save(staged / "map.npz")
        write_summary(staged, radio_map, summary)


def write_html_report(
    folder: PathLike,
    radio_map: RadioMap,
    summary: Mapping[str, Any],
    measurements: Measurements | None = None,
    progress: Progress = no_progress,
) -> Path:
    """Add `report.html` to a result folder, and give its path."""
    from .html.page import write_page

    path = Path(folder).expanduser() / "report.html"
    write_page(View.of(radio_map, summary, progress=progress), path, measurements)
    return path


def write_summary(folder: PathLike, radio_map: RadioMap | None, summary: Mapping[str, Any]) -> None:
    """Write `summary.json`: the caller's counts, and what the map says of itself."""
    content: dict[str, Any] = {"version": SUMMARY_VERSION}
    if radio_map is not None:
        content.update(method=radio_map.method, channels=radio_map.channels)
        content.update(sites=len(radio_map.sites))
    content.update(summary)
    if radio_map is not None:
        content["details"] = dict(radio_map.details)
        if checksum := _checksum(Path(folder) / "map.npz"):
            content["map_sha256"] = checksum
    with replacing(Path(folder) / "summary.json") as file:
        # A file's name need not be Unicode. Its stray bytes become JSON's own escapes.
        text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
        file.write(text.encode(errors="backslashreplace"))


class StaleSummary(InputError):
    """A `summary.json` was written for another map than the one beside it."""


def read_summary(source: PathLike) -> Summary:
    """The summary of a result folder or of its `map.npz`; empty for a map that has none."""
    given = Path(source).expanduser()
    path = (given if given.is_dir() else given.parent) / "summary.json"
    if not path.exists() or not (given.is_dir() or given.name == "map.npz"):
        return {}
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged ({error}); remove it to do without") from error
    if not isinstance(summary, dict) or summary.get("version") != SUMMARY_VERSION:
        raise InputError(f"{path}: is no summary that this release reads; remove it to do without")
    if not _describes(summary, path.with_name("map.npz")):
        raise StaleSummary(
            f"{path}: belongs to another map than the map.npz beside it, as if the command that "
            "wrote them was interrupted; make the map again, or remove the summary to do without"
        )
    return cast(Summary, summary)


def is_input(path: PathLike, summary: Mapping[str, Any]) -> bool:
    """Whether this is one of the files that a summary's map was made from."""
    target = Path(path).expanduser()
    if not target.exists():
        return False
    recorded = _names(summary.get("input_paths"))
    if any(os.path.exists(each) and target.samefile(each) for each in recorded):
        return True
    if recorded and all(map(os.path.exists, recorded)):
        return False
    # The summary is an old one, or the files have moved: only the names as typed are left.
    for name in _names(summary.get("inputs")):
        typed = Path(name).expanduser()
        if typed.is_absolute() and typed.exists():
            is_same = target.samefile(typed)
        else:
            is_same = typed.name in (target.name, target.resolve().name)
        if is_same:
            return True
    return False


def _names(value: Any) -> list[str]:
    return [each for each in value if isinstance(each, str)] if isinstance(value, list) else []


def _checksum(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def _describes(summary: Mapping[str, Any], map_path: Path) -> bool:
    """False only if the map can be read, and is another. A damaged map has a message of its own."""
    is_checked = "map_sha256" in summary
    if is_checked and summary["map_sha256"] == _checksum(map_path):
        return True
    try:
        with zipfile.ZipFile(map_path) as archive, archive.open("header.npy") as member:
            header = json.loads(str(np.lib.format.read_array(member, allow_pickle=False)))
            if archive.testzip():
                return True
        # An older summary has no checksum, but it repeats some of the map's header.
        shared = [key for key in ("method", "channels", "details") if key in summary]
        return not is_checked and all(
            json.dumps(summary[key], sort_keys=True) == json.dumps(header[key], sort_keys=True)
            for key in shared
        )
    except Exception:
        return True
