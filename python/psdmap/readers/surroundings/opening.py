"""Opens and checks what `FitSettings` is given for its surroundings."""

import os
from typing import Any

from ...core.errors import InputError
from ...core.option_names import checked_name
from .raster import Raster
from .source import Source
from .transmitter_table import TransmitterTable
from .wall_file import Walls


def opened(setting: str, value: Any) -> Source:
    """The source for the setting "transmitters", "terrain", "buildings" or "walls".

    Args:
        value: a path, rows for transmitters and walls, or a source that is open already.

    Raises:
        InputError: it cannot be read, or is not of that kind.
    """
    kind: Any = {"transmitters": TransmitterTable, "walls": Walls}.get(setting, Raster)
    if isinstance(value, kind):
        return value
    if isinstance(value, str | os.PathLike):
        if not os.fspath(value):
            raise InputError(f"{checked_name(setting)} must be a file's name, but is empty")
        return kind.read(value)
    if kind is Raster:
        raise InputError(f"{setting} must be the path of a GeoTIFF, not {type(value).__name__}")
    return kind.of_rows(value)
