"""Where to tune so that every channel of a band plan is measured whole."""

import numpy as np

from ..core.bandplan import BandPlan
from ..core.errors import InputError
from ..core.units import Array

_CANDIDATES = 257
# A random filter's notch at DC is about this share of the usable band wide, to each side.
_ENOUGH_CLEARANCE = 0.02
_ROUNDING_HZ = 1e-3


def tunings_for(plan: BandPlan, usable_hz: float) -> tuple[float, ...]:
    """The fewest centre frequencies whose usable bands hold each channel, from low to high."""
    for channel in plan.channels:
        low, high = channel.edges_hz
        if high - low > usable_hz + _ROUNDING_HZ:
            raise InputError(
                f"channel {channel.name} is {high - low:g} Hz wide, but only {usable_hz:g} Hz are "
                "measured at a time: raise the sample rate, or `split` it in the band plan"
            )
    everything = left = np.array([channel.edges_hz for channel in plan.channels])
    tunings = []
    while len(left):
        low = left[:, 0].min()
        held = left[:, 1] <= low + usable_hz + _ROUNDING_HZ
        tunings.append(_centre(everything, low, left[held, 1].max(), usable_hz))
        left = left[~held]
    return tuple(tunings)


def _centre(channels: Array, low: float, high: float, usable_hz: float) -> float:
    """A receiver has a spike at its centre, so that goes beside the channels if there is room."""
    slack = max(usable_hz - (high - low), 0.0)
    middle = (low + high) / 2
    centres = middle + np.trunc(slack * np.linspace(-0.5, 0.5, _CANDIDATES))
    centres = centres[np.argsort(np.abs(centres - middle), kind="stable")]
    outside = np.maximum(channels[:, :1] - centres, centres - channels[:, 1:]).min(axis=0)
    return float(centres[np.argmax(np.minimum(outside, _ENOUGH_CLEARANCE * usable_hz))])
