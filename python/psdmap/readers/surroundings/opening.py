"""Opens and checks what `FitSettings` is given for its surroundings."""

import os
import re
from typing import Any

from ...core.errors import InputError
from ...core.option_names import checked_name, option
from .raster import Raster
from .source import Source
from .transmitter_table import TransmitterTable
from .wall_file import Walls

_REMEDIES = {
    "columns": "",
    "decimal": "; write it with a decimal point",
    "sheet": "; save one as a file of its own",
}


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
        try:
            return kind.read(value)
        except InputError as error:
            raise InputError(_without_survey_remedy(str(error))) from error
    if kind is Raster:
        raise InputError(f"{setting} must be the path of a GeoTIFF, not {type(value).__name__}")
    return kind.of_rows(value)


def _without_survey_remedy(message: str) -> str:
    """The table reader's advice names options that apply only to the readings' own files."""
    clauses = re.split(r"(?=; |, or )", message)
    for keyword, remedy in _REMEDIES.items():
        mentions = (option(keyword).rstrip("`") in clause for clause in clauses)
        if at := next((k for k, is_in in enumerate(mentions) if is_in and k), None):
            return "".join(clauses[:at]) + remedy
    return message
