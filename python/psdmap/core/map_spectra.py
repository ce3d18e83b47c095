"""A map's channels over frequency: the phi_m(f) of the paper's equation (1)."""

import numpy as np

from .bandplan import NOISE, BandPlan
from .map_parts import MapParts, plan_of, shape_of, unheard_channels
from .units import Array


def unit_spectra(radio_map: MapParts, frequency_hz: Array, noise_is_known: bool) -> Array:
    """(M, frequencies) per Hz, each of unit area; NaN in a channel that no filter listened to.

    Noise that is not known is part of each channel's level, so it counts only between them.
    """
    plan, unheard = plan_of(radio_map, "a PSD"), unheard_channels(radio_map)
    shapes = np.zeros((len(radio_map.channels), len(frequency_hz)))
    for m, name in enumerate(radio_map.channels):
        if name == NOISE:
            is_counted = noise_is_known | ~in_channels(radio_map, frequency_hz)
            shapes[m] = is_counted / noise_bandwidth_hz(plan)
        elif name in unheard:
            low, high = plan.channel(name).edges_hz
            shapes[m, (frequency_hz > low) & (frequency_hz < high)] = np.nan
        else:
            shapes[m] = shape_of(radio_map, name).psd(frequency_hz)
    return shapes


def in_channels(radio_map: MapParts, frequency_hz: Array) -> Array:
    """For each frequency, whether it lies in one of the map's channels."""
    channels = [c for c in plan_of(radio_map, "a PSD").channels if c.name in radio_map.channels]
    low, high = np.reshape([channel.edges_hz for channel in channels], (-1, 2)).T[:, :, None]
    return ((frequency_hz >= low) & (frequency_hz <= high)).any(axis=0)


def noise_bandwidth_hz(plan: BandPlan) -> float:
    """The band over which the noise channel's power is spread."""
    low, high = plan.span_hz
    return plan.noise_bandwidth_hz or high - low
