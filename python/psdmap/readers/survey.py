"""A survey: positions, and a level in dB for each channel."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.files import PathLike
from ..core.geography import GeoFrame
from ..core.units import Array
from .text import as_text, open_bytes


@dataclass(frozen=True, eq=False)
class Survey:
    """`positions` is (n, d) in metres; `power_db` is (n, M), NaN where there is no reading."""

    positions: Array
    power_db: Array
    channels: tuple[str, ...]
    frame: GeoFrame | None


def read_survey(path: PathLike, channels: Sequence[str] | None = None) -> Survey:
    """The survey in a comma-separated file."""
    with open_bytes(path) as file, as_text(file, str(path)) as text:
        header, *rows = csv.reader(text)
    axes = ["lat", "lon"] if "lat" in header else ["x", "y"]
    other = {*axes, "", "timestamp", "ts", "heading"}
    names = list(channels or [name for name in header if name not in other])
    try:
        wanted = [header.index(name) for name in axes + names]
        values = np.array([[float(row[k] or "nan") for k in wanted] for row in rows])
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    frame = GeoFrame.around(values) if "lat" in axes else None
    positions = frame.to_metres(values[:, :2]) if frame else values[:, :2]
    return Survey(positions, values[:, 2:], tuple(names), frame)
