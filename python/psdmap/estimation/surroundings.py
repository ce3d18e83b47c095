"""From the band plan and the settings' files to the `Surroundings` of one fit."""

from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.measurements import Measurements
from ..core.surroundings import KnownTransmitter, Surroundings
from .settings import SURROUNDINGS, FitSettings, LiveFitSettings


def surroundings_of(data: Measurements, settings: FitSettings) -> Surroundings:
    """What is known besides these measurements, in their frame.

    Raises:
        InputError: a transmitter of the band plan has the wrong number of coordinates; or, except
            in a fusion centre, a file of the settings does not suit the measurements.
    """
    given = {name: getattr(settings, name) for name in SURROUNDINGS}
    if all(source is None for source in given.values()):
        return Surroundings(transmitters=_transmitters_of_plan(data))
    from ..readers.surroundings.placing import placed

    is_live = isinstance(settings, LiveFitSettings)
    return placed(data, _transmitters_of_plan(data), is_live, **given)


def given_details(settings: FitSettings) -> dict[str, Any]:
    """What a map's details record of the `SURROUNDINGS` that were given: their files' names."""
    given = {name: getattr(settings, name) for name in SURROUNDINGS}
    files = {name: source.short_name for name, source in given.items() if source is not None}
    return {"given_files": files} if files else {}


def _transmitters_of_plan(data: Measurements) -> dict[str, tuple[KnownTransmitter, ...]]:
    """Each channel's transmitter in the plan. One without a height gets the lowest reading's."""
    known = data.bandplan.transmitters(data.channels, data.frame) if data.bandplan else {}
    lowest = data.positions.min(axis=0)
    for name, position in known.items():
        if min(len(position), 2) != min(len(lowest), 2):
            raise InputError(
                f"the transmitter of channel {name} has {len(position)} coordinates, "
                f"but the readings have {len(lowest)}"
            )
        known[name] = np.append(position, lowest[len(position) :])[: len(lowest)]
    return {name: (KnownTransmitter(position),) for name, position in known.items()}
