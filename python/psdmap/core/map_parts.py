"""What a fitted map consists of, and what can be told of it without evaluating it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .bandplan import BandPlan
from .channel import Channel
from .details import Details
from .errors import InputError
from .field import Field, ProbabilisticField
from .geography import GeoFrame
from .measurements import Measurements, sole_channel
from .occupancy import Occupancy
from .spectra import Shape, Spectra
from .text import listed
from .units import Array


@dataclass(frozen=True, eq=False)
class MapParts:
    """The attributes of a `RadioMap`, which describes them."""

    method: str
    channels: tuple[str, ...]
    field: Field
    sites: Array
    floor: Array
    frame: GeoFrame | None = None
    bandplan: BandPlan | None = None
    details: Details = dataclasses.field(default_factory=Details)
    spectra: Spectra | None = None


_Map = TypeVar("_Map", bound=MapParts)


def occupancy_of(radio_map: MapParts) -> Occupancy:
    """When the map's channels are on."""
    return Occupancy(radio_map.channels, radio_map.details.get("activity", {}))


def plan_of(radio_map: MapParts, purpose: str) -> BandPlan:
    """The map's band plan, or an `InputError` which says that `purpose` needs one."""
    if radio_map.bandplan is None:
        raise InputError(f"{purpose} needs the channels' spectra: fit the map with a band plan")
    return radio_map.bandplan


def probabilistic_field(radio_map: MapParts) -> ProbabilisticField | None:
    """The map's field if its method has an uncertainty, and otherwise None."""
    return radio_map.field if isinstance(radio_map.field, ProbabilisticField) else None


def duty_of(radio_map: MapParts, name: str) -> float:
    """The share of the time that a channel is on."""
    return occupancy_of(radio_map).duty_of(name)


def with_details(radio_map: _Map, more: Details) -> _Map:
    """The map with these details too. Their notes come before its own."""
    details: Details = {**radio_map.details, **more}
    if "notes" in more:
        details["notes"] = [*more["notes"], *radio_map.details.get("notes", ())]
    return dataclasses.replace(radio_map, details=details)


def with_spectra(radio_map: _Map, spectra: Spectra) -> _Map:
    """The map with these spectra, whose notes come before its own."""
    notes = list(spectra.notes)
    if spectra.unheard:
        notes.insert(
            0,
            f"No filter listened to {listed(spectra.unheard)}, so that is unknown everywhere. Give "
            "the sensors this band plan, or tune one there.",
        )
    more: Details = {"spectra": spectra.summary(), "notes": notes}
    return with_details(dataclasses.replace(radio_map, spectra=spectra), more)


def shape_of(radio_map: MapParts, name: str) -> Shape | Channel:
    """A channel's learned spectrum, or else its declared one."""
    learned = radio_map.spectra.shapes if radio_map.spectra else {}
    return learned.get(name) or plan_of(radio_map, "a PSD").channel(name)


def unheard_channels(radio_map: MapParts) -> Sequence[str]:
    """The channels that no filter listened to."""
    return radio_map.spectra.unheard if radio_map.spectra else ()


def floor_of(data: Measurements) -> Array:
    """10 dB under a channel's weakest own reading; 30 dB under all, if it is only seen in sums."""
    gain = np.abs(data.phi).sum(axis=1)
    level = np.where(np.isfinite(data.upper), data.upper, data.lower)
    usable = (level > 0) & (gain > 0)
    if not usable.any():
        return np.full(len(data.channels), np.finfo(float).tiny)
    level = level[usable] / gain[usable]
    channel = sole_channel(data.phi)[usable]
    own_levels = (level[channel == m] for m in range(len(data.channels)))
    return np.array([own.min() / 10 if len(own) else level.min() / 1e3 for own in own_levels])
