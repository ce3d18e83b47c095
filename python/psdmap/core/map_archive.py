"""The file that a map is saved in: arrays and a JSON header in an .npz archive, without pickle."""

import io
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .bandplan import BandPlan
from .errors import InputError
from .field import Field
from .geography import GeoFrame
from .map_parts import MapParts
from .spectra import Spectra
from .units import Array

FORMAT_VERSION = 2
"""The newest that can be read. A map is written in the oldest version that holds it."""

_FIELD_PREFIX = "field."


def packed(parts: MapParts) -> bytes:
    """The file's content. A field that version 1 would misread has a `format_version`."""
    header = {
        "method": parts.method,
        "channels": parts.channels,
        "field": parts.field.kind,
        "frame": parts.frame and [parts.frame.lat, parts.frame.lon],
        "bandplan": parts.bandplan and parts.bandplan.to_dict(),
        "details": dict(parts.details),
        "spectra": parts.spectra and parts.spectra.to_dict(),
    }
    arrays: dict[str, Any] = {_FIELD_PREFIX + k: v for k, v in parts.field.to_arrays().items()}
    arrays.update(version=getattr(parts.field, "format_version", 1), header=json.dumps(header))
    file = io.BytesIO()
    np.savez_compressed(file, sites=parts.sites, floor=parts.floor, **arrays)
    return file.getvalue()


def unpacked(
    arrays: Mapping[str, Array], field_kinds: Mapping[str, Callable[[Mapping[str, Array]], Field]]
) -> MapParts:
    """The inverse of `packed`; see `RadioMap.from_arrays`."""
    if not 1 <= int(arrays["version"]) <= FORMAT_VERSION:
        raise InputError(
            f"map version {arrays['version']} is unknown; this release reads 1 to {FORMAT_VERSION}"
        )
    header = json.loads(str(arrays["header"]))
    if header["field"] not in field_kinds:
        raise InputError(f"maps of the kind {header['field']!r} need a newer release")
    own = {
        name.removeprefix(_FIELD_PREFIX): arrays[name]
        for name in arrays
        if name.startswith(_FIELD_PREFIX)
    }
    return MapParts(
        method=header["method"],
        channels=tuple(header["channels"]),
        field=field_kinds[header["field"]](own),
        sites=arrays["sites"],
        floor=arrays["floor"],
        frame=header["frame"] and GeoFrame(*header["frame"]),
        bandplan=header["bandplan"] and BandPlan.from_dict(header["bandplan"]),
        details=header["details"],
        spectra=header.get("spectra") and Spectra.from_dict(header["spectra"]),
    )
