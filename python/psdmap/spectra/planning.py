"""Which channels a map of reports has: the user's, equal bands, or those that were heard."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core import checks
from ..core.bandplan import MAX_CHANNELS, BandPlan
from ..core.channel import Channel
from ..core.errors import InputError
from ..core.report import Setup
from ..core.units import Array, Progress
from . import coverage
from .banks import band_densities, disjoint_bands
from .model import SpectralModel
from .proposal import Spectrum, propose_bandplan
from .sensed import Sensed

_USUAL_ROUNDS = 100
_MIN_BAND = 0.1  # Of a band's width. A retune that adds less than this adds no band.
_SPARE_FILTERS, _MAX_TRIAL_BANDS = 3, 6  # Each trial band takes one of a report's powers.
_POINTS_A_RESOLUTION = 4
_RANDOM_FILTERS_RANGE = 10**-2.5  # They lose a signal that is 25 dB under the strongest.


@dataclass(frozen=True)
class ChannelChoice:
    """What the user said of the channels. With neither a plan nor a number, they are proposed."""

    bandplan: BandPlan | None = None
    generic_channels: int | None = None
    learn_spectra: bool = True

    def __post_init__(self) -> None:
        if self.bandplan is not None and self.generic_channels is not None:
            raise InputError("give either a bandplan or generic_channels, not both")
        if self.generic_channels is not None:
            count = checks.integer("generic_channels", self.generic_channels, 1, MAX_CHANNELS)
            object.__setattr__(self, "generic_channels", count)
        if not isinstance(self.learn_spectra, bool):
            raise InputError(f"learn_spectra must be true or false, not {self.learn_spectra!r}")

    @property
    def proposes(self) -> bool:
        """Whether the channels come from what the sensors heard."""
        return self.bandplan is None and self.generic_channels is None

    def model_of(
        self,
        sensed: Sensed,
        setups: Iterable[Setup],
        progress: Progress,
        earlier: SpectralModel | None = None,
    ) -> SpectralModel:
        """The channels and their spectra. `setups` are all that came, in the order of arrival.

        With `earlier`, nothing is learned from random front ends: that model's spectra are kept,
        and so are channels that were proposed from such front ends alone.
        """
        setups, rounds = list(setups), itertools.count()

        def tick() -> None:
            progress("Learning the spectra", min(next(rounds), _USUAL_ROUNDS), _USUAL_ROUNDS)

        if self.bandplan is not None:
            plan = self.bandplan
        elif self.generic_channels is not None:
            plan = generic_plan(setups, self.generic_channels)
        elif earlier and not any(front_end.bands_hz for front_end in sensed.front_ends):
            plan = earlier.plan
        else:
            plan = propose_bandplan(list(_mean_spectra(sensed, tick)))
        widest = max(setup.front_end.sample_rate for setup in setups)
        plan = replace(plan, noise_bandwidth_hz=plan.noise_bandwidth_hz or widest)
        # Generic bands cover everything, so white noise could not be told from them.
        has_noise = self.generic_channels is None
        earlier = earlier if earlier and earlier.plan == plan else None
        return SpectralModel(sensed, plan, has_noise, self.learn_spectra, tick, earlier)


def generic_plan(setups: Iterable[Setup], count: int) -> BandPlan:
    """`count` equal bands over what the sensors sampled first; a retune adds more of that width."""
    setups = list(setups)
    first = {setup.sensor_id: setup.front_end.usable_hz for setup in reversed(setups)}
    covered = coverage.merged(np.array(list(first.values())))
    width = float(np.diff(covered).sum()) / count
    bands = [_equal_bands(low, high, round((high - low) / width)) for low, high in covered]
    for usable in dict.fromkeys(setup.front_end.usable_hz for setup in setups):
        for low, high in coverage.without(np.array([usable]), covered):
            if high - low > _MIN_BAND * width:
                bands.append(_equal_bands(low, high, round((high - low) / width)))
                covered = coverage.merged(np.vstack([covered, [low, high]]))
    edges = np.vstack(bands)[:MAX_CHANNELS].tolist()
    return BandPlan(
        tuple(Channel(f"band{k}", (a + b) / 2, b - a) for k, (a, b) in enumerate(edges, start=1))
    )


def _equal_bands(low_hz: float, high_hz: float, count: int) -> Array:
    edges = np.linspace(low_hz, high_hz, max(count, 1) + 1)
    return np.column_stack([edges[:-1], edges[1:]])


def _mean_spectra(sensed: Sensed, tick: Callable[[], None]) -> Iterable[Spectrum]:
    """Each filter bank's own, and one for each band that random front ends sampled."""
    for index, front_end in enumerate(sensed.front_ends):
        if front_end.bands_hz:
            bands = disjoint_bands(front_end)
            density = band_densities(sensed, index).mean(axis=0)
            yield Spectrum(bands.mean(axis=1), np.diff(bands).ravel(), density)
    random = [front_end for front_end in sensed.front_ends if not front_end.bands_hz]
    if not random:
        return
    # Signals come and go together only within a band, so as many as the filters can tell apart.
    count = min(min(each.measurements for each in random) - _SPARE_FILTERS, _MAX_TRIAL_BANDS)
    sampled = coverage.merged(np.array([front_end.usable_hz for front_end in random]))
    trial = np.vstack([_equal_bands(low, high, count) for low, high in sampled])[:MAX_CHANNELS]
    plan = BandPlan(tuple(Channel(str(k), (a + b) / 2, b - a) for k, (a, b) in enumerate(trial)))
    model = SpectralModel(sensed, plan, has_noise=False, learns=True, tick=tick)
    step_hz = max(each.sample_rate / each.taps for each in random) / _POINTS_A_RESOLUTION
    for low, high in sampled:
        bins = _equal_bands(low, high, round((high - low) / step_hz))
        power = uniform_filter1d(model.mean_shares(bins), _POINTS_A_RESOLUTION, mode="nearest")
        floor = max(_RANDOM_FILTERS_RANGE * power.max(), np.finfo(float).tiny)
        widths = np.diff(bins).ravel()
        yield Spectrum(bins.mean(axis=1), widths, np.maximum(power, floor) / widths)
