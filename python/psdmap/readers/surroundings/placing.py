"""Puts the opened transmitters, rasters and walls into the frame of one fit."""

from collections.abc import Mapping

import numpy as np

from ...core.errors import InputError
from ...core.measurements import Measurements
from ...core.surroundings import KnownTransmitter, Surroundings
from ...core.units import Array
from .datum import Datum
from .raster import Raster
from .relief import relief_of
from .source import Survey
from .transmitter_table import TransmitterTable
from .transmitters import known_transmitter, masts_of
from .wall_file import Walls

# The ground is followed this far towards a transmitter. More would make the cells too coarse.
_REACH_SIZES = 3
_MIN_REACH_M = 5000.0


def placed(
    data: Measurements,
    of_plan: Mapping[str, tuple[KnownTransmitter, ...]],
    is_live: bool,
    transmitters: TransmitterTable | None,
    terrain: Raster | None,
    buildings: Raster | None,
    walls: Walls | None,
) -> Surroundings:
    """The surroundings of these measurements.

    Args:
        of_plan: the band plan's transmitters. The table replaces those of a channel that it names.
        is_live: what does not suit the measurements gets a note, and is left out.

    Raises:
        InputError: something does not suit the measurements, and they are not live.
    """
    survey = Survey(data.sites, data.frame, is_live)
    masts = masts_of(transmitters, data.channels, survey) if transmitters else []
    named = {mast.channel for mast in masts}
    known = {name: each for name, each in of_plan.items() if name not in named}
    relief, segments = None, None
    if survey.sites.shape[1] == 1:
        for source in filter(None, (terrain, buildings, walls)):
            survey.refuse(InputError(f"{source.name}: needs readings with an x and a y"))
    else:
        places = [mast.place for mast in masts]
        box = _box_around(survey, places + [t.position[:2] for ts in known.values() for t in ts])
        relief = relief_of(terrain, buildings, survey, box)
        if walls:
            segments = walls.segments(survey, box + survey.size_m * np.array([[-1], [1]]))
    datum = Datum.of(relief, survey)
    for mast in masts:
        assert transmitters is not None
        transmitter = known_transmitter(transmitters, mast, datum)
        known[mast.channel] = (*known.get(mast.channel, ()), transmitter)
        is_unused = datum.lowest_z is None and transmitter.height_m is None
        if is_unused and np.isfinite(transmitters.z[mast.row]):
            survey.note(
                transmitters, "an altitude needs the terrain under it; give height_m instead"
            )
    return Surroundings(known, datum.relief, segments, datum.is_altitude, tuple(survey.notes))


def _box_around(survey: Survey, places: list[Array]) -> Array:
    """(2, 2) around the sites and the paths to these places."""
    reach_m = max(_REACH_SIZES * survey.size_m, _MIN_REACH_M)
    low, high = survey.box
    points = np.clip([low, high, *places], low - reach_m, high + reach_m)
    return np.array([points.min(axis=0), points.max(axis=0)])
