"""Reads a band plan from its TOML file."""

import sys

from ..core.bandplan import BandPlan
from ..core.errors import InputError
from ..core.files import PathLike
from .text import as_text, open_bytes

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_CHARACTERS = 16_000_000


def read_bandplan(source: PathLike | BandPlan) -> BandPlan:
    """The band plan in a TOML file. A `BandPlan` is returned as it is."""
    if isinstance(source, BandPlan):
        return source
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"a band plan must be a file name or a BandPlan, not {source!r}")
    with open_bytes(source) as file, as_text(file, str(source)) as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{source}: a band plan may have at most {MAX_CHARACTERS:,} characters")
    try:
        return BandPlan.from_dict(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: is not valid TOML: {error}") from error
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
