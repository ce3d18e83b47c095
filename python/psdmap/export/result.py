"""The result folder: `map.npz`, `map.png` and `summary.json`, each replaced atomically."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.files import PathLike, replacing, writable_folder
from ..core.radio_map import RadioMap

SUMMARY_VERSION = 1
_MOST_NAMES = 8


def write_result(folder: PathLike, radio_map: RadioMap, summary: Mapping[str, Any]) -> None:
    """Write the three files. The summary comes last, so whoever sees it finds its map."""
    from .pictures import draw_map  # matplotlib takes long to import, and `query` needs none

    target = writable_folder(folder)
    radio_map.save(target / "map.npz")
    draw_map(radio_map, target / "map.png", summary.get("unit", "dB"))
    write_summary(target, radio_map, summary)


def write_summary(folder: PathLike, radio_map: RadioMap | None, summary: Mapping[str, Any]) -> None:
    """Write `summary.json`: the caller's counts, and what the map says of itself."""
    content: dict[str, Any] = {"version": SUMMARY_VERSION}
    if radio_map is not None:
        content.update(method=radio_map.method, channels=radio_map.channels)
        content.update(sites=len(radio_map.sites))
    content.update(summary)
    if radio_map is not None:
        content["details"] = dict(radio_map.details)
    with replacing(Path(folder) / "summary.json") as file:
        file.write(json.dumps(content, indent=2, ensure_ascii=False).encode() + b"\n")


def describe_result(folder: PathLike, radio_map: RadioMap, summary: Mapping[str, Any]) -> str:
    """What a command prints when it has written a result folder."""
    names = ", ".join(radio_map.channels[:_MOST_NAMES])
    if len(radio_map.channels) > _MOST_NAMES:
        names += f" and {len(radio_map.channels) - _MOST_NAMES} more"
    if "rows_used" in summary:
        source = f"Rows:      {summary['rows_used']} used, {summary['rows_dropped']} dropped"
    else:
        source = (
            f"Reports:   {summary['reports_accepted']} accepted, "
            f"{summary['reports_rejected']} rejected"
        )
    lines = [
        source,
        f"Channels:  {names}",
        f"Fit:       {radio_map.method}, {len(radio_map.sites)} sites, "
        f"{summary['fit_seconds']:.1f} s",
    ]
    if error := describe_error(radio_map):
        lines.append(f"Checked:   {error}")
    return "\n".join([*lines, f"Map:       {Path(folder) / 'map.png'}"])


def describe_error(radio_map: RadioMap) -> str | None:
    """The cross-validated error in words, if the fit measured one."""
    if not (error := radio_map.details.get("cross_validation")):
        return None
    size = f"{error['rms_db']:.1f} dB RMS error"
    if error["folds"]:
        return f"{size} on held-out ground ({error['folds']}-fold cross-validation)"
    return f"{size} on each reading before it was learned"
