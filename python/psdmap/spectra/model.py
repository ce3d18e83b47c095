"""The step between reports and `Measurements`: from what each filter read to what it saw."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..core.bandplan import NOISE, BandPlan
from ..core.front_end import FrontEnd
from ..core.measurements import Measurements
from ..core.spectra import Shape, Spectra
from ..core.units import Array, to_db
from ..sensing import response
from . import coverage, notes
from .banks import BandRoles, band_densities, band_powers, disjoint_bands
from .hearing import NINETY_PERCENT, Bank, Hearing
from .learning import Filters, LearnedSpectra
from .rows import Rows
from .sensed import Sensed

MAX_LEARNED_CHANNELS = 40
"""In one sampled band. Random filters cannot test the spectra of more."""

_MERE_LEAK = 0.01  # Of a channel's declared spectrum.
_UNSTEADY = 0.15  # A relative error beyond this may come of levels that vary between windows.

_Tuning = tuple[float, float, float]


class SpectralModel:
    """What some reports say of the spectra in a plan's channels. It can then decode any reports.

    Args:
        has_noise: whether the map has the noise channel.
        learns: whether random front ends' spectra are learned, or taken from the plan.
        tick: called often; an exception that it raises cancels the work.
        earlier: a model of the same plan, whose random front ends' spectra are taken as they are.

    Attributes:
        spectra: what goes into the map.
    """

    def __init__(
        self,
        sensed: Sensed,
        plan: BandPlan,
        has_noise: bool,
        learns: bool,
        tick: Callable[[], None],
        earlier: "SpectralModel | None" = None,
    ) -> None:
        self.plan = plan
        self._names = (*plan.names, NOISE) if has_noise else plan.names
        listened = coverage.listened_hz(sensed.front_ends)
        heard = coverage.shares_heard(plan.channels, sensed.front_ends)
        self._is_heard = heard > 0
        self._groups: list[tuple[set[_Tuning], Array, LearnedSpectra]] = []
        self._front_ends = frozenset(sensed.front_ends)
        self._is_crowded: bool = False
        if earlier:
            self._groups, self._is_crowded = earlier._groups, earlier._is_crowded
        elif learns:
            self._is_crowded = self._learn(sensed, tick)

        banks, groups = self._banks(sensed), [learned for _, _, learned in self._groups]
        of_random = {name: shape for each in groups for name, shape in each.shapes().items()}
        self._hearing = hearing = Hearing.of(sensed, banks, plan.channels, of_random)
        shapes, strays = self._of_banks(sensed, banks)
        shapes.update(of_random)
        # Power in the part that nobody heard could be anything from none to the plan's share.
        doubt = np.where(self._is_heard, -to_db(np.maximum(heard, 1e-9)) / NINETY_PERCENT, 0.0)
        doubt = np.maximum(doubt, [hearing.of_part_db.get(name, 0.0) for name in plan.names])
        doubt = np.hypot(doubt, [hearing.of_seams_db.get(name, 0.0) for name in plan.names])
        doubt = np.append(doubt, 0.0)[: len(self._names)]
        for _, columns, learned in self._groups:
            strays = coverage.merged(np.vstack([strays, learned.strays_hz()]))
            doubt[columns] = np.hypot(doubt[columns], learned.doubt_db(plan.noise_bandwidth_hz))
        unheard = [c for c, is_heard in zip(plan.channels, heard > 0, strict=True) if not is_heard]
        slots = np.reshape([channel.edges_hz for channel in unheard], (-1, 2))
        notched = _notched(sensed, plan, hearing)
        tunings = {tuning for own in notched.values() for tuning in own}
        notches = coverage.notches_hz(e for e in sensed.front_ends if e.center_freq in tunings)
        measured = coverage.without(listened, np.vstack([strays, slots, notches]))
        spectra = Spectra(
            measured_hz=[(low, high) for low, high in measured.tolist()],
            shapes=shapes,
            std_db={n: float(std) for n, std in zip(self._names, doubt, strict=True) if std > 0.01},
            unheard=[channel.name for channel in unheard],
            strays_hz=[(low, high) for low, high in strays.tolist()],
        )
        heard = np.minimum(heard, [hearing.share.get(name, 1.0) for name in plan.names])
        said = notes.about(spectra, plan, heard, groups, self._is_crowded)
        said += notes.about_hearing(hearing, notched)
        self.spectra = replace(spectra, notes=said)

    def decodes_like(self, other: "SpectralModel") -> bool:
        """Whether both take the same plan as it stands, and so give the same measurements."""
        groups = (*self._groups, *other._groups)
        alike = self.plan == other.plan and self.spectra.unheard == other.spectra.unheard
        alike = alike and self._hearing.left_out == other._hearing.left_out
        return alike and all(each.verdict.is_declared and not each.by_window for *_, each in groups)

    def explains(self, sensed: Sensed) -> bool:
        """Whether these reports come from front ends that it knows, and agree with its spectra."""
        if not self._front_ends.issuperset(sensed.front_ends):
            return False
        declared, relative_std = self._responses(sensed)
        for tunings, columns, learned in self._groups:
            if len(rows := _rows_at(sensed, tunings)):
                powers = sensed.powers(rows, relative_std, learned.by_window)[0]
                found = learned.explain(Filters(sensed.front_ends), declared[:, columns], powers)
                if learned.is_contradicted_by(found):
                    return False
        return True

    def measurements(self, sensed: Sensed) -> Measurements:
        """A row for each filter's power, or for each sum of a filter bank's bands."""
        declared, relative_std = self._responses(sensed)
        result, filters = Rows(sensed, declared, relative_std), Filters(sensed.front_ends)
        for tunings, columns, learned in self._groups:
            rows = _rows_at(sensed, tunings)
            if len(rows) and (learned.by_window or not learned.verdict.is_declared):
                powers, pooled = sensed.powers(rows, relative_std, learned.by_window)
                found = learned.explain(filters, declared[:, columns], powers)
                result.use_spectra(rows, columns, found, powers, pooled)
                if learned.by_window:
                    result.use_levels(rows, columns, found, powers.spot[pooled])
        for index, roles, _ in self._banks(sensed):
            front_end, power = sensed.front_ends[index], band_powers(sensed, index)
            unused = {name for name, own in self._hearing.left_out.items() if front_end in own}
            result.add_up(sensed.rows_of[index], roles, power, self._names, unused)
        return result.measurements(channels=self._names, bandplan=self.plan, spectra=self.spectra)

    def mean_shares(self, bins_hz: Array) -> Array:
        """The share of a spot's power in each of these (n, 2) bins, as random filters found it."""
        total = np.zeros(len(bins_hz))
        for _, _, learned in self._groups:
            shapes = learned.shapes()
            for channel, share in zip(learned.channels, learned.mean_shares(), strict=False):
                below = shapes.get(channel.name, channel).share_below(bins_hz)
                total += share * np.diff(below).ravel()
        return total

    def _responses(self, sensed: Sensed) -> tuple[Array, Array]:
        """For every filter, its phi under the plan and the error of its power."""
        pairs = zip(sensed.front_ends, sensed.windows, strict=True)
        parts = [_response(front_end, window, self.plan) for front_end, window in pairs]
        phi = np.concatenate([own for own, _ in parts]) * np.append(self._is_heard, True)
        return phi[:, : len(self._names)], np.concatenate([std for _, std in parts])

    def _learn(self, sensed: Sensed, tick: Callable[[], None]) -> bool:
        """Tunings that share no channel are learned apart. Says whether a group was too large."""
        declared, relative_std = self._responses(sensed)
        count, random = len(self.plan.channels), {}
        sees = np.maximum.reduceat(declared[:, :count], sensed.first_filter) > 0
        for front_end, own in zip(sensed.front_ends, sees, strict=True):
            if not front_end.bands_hz and own.any():
                random[_tuning(front_end)] = own
        if not random:
            return False
        hears = np.array(list(random.values()))
        groups, label = connected_components(1.0 * hears @ hears.T > 0)
        filters, crowded = Filters(sensed.front_ends), False
        for group in range(groups):
            tunings = {tuning for tuning, k in zip(random, label, strict=True) if k == group}
            own = np.flatnonzero(hears[label == group].any(axis=0))
            if len(own) > MAX_LEARNED_CHANNELS:
                crowded = True
                continue
            columns = np.append(own, np.arange(count, len(self._names)))
            learn = partial(
                LearnedSpectra,
                [self.plan.channels[m] for m in own],
                [each for each in sensed.front_ends if _is_random_at(each, tunings)],
                filters,
                declared[:, columns],
                tick,
            )
            rows = _rows_at(sensed, tunings)
            learned = learn(sensed.powers(rows, relative_std, by_window=False)[0])
            if learned.unexplained > _UNSTEADY**2 and sensed.changes_filters(rows):
                # Different filters heard different moments, so their powers are not one mix.
                apart = learn(sensed.powers(rows, relative_std, by_window=True)[0], by_window=True)
                if apart.is_overdetermined and apart.unexplained < learned.unexplained / 4:
                    learned = apart
            self._groups.append((tunings, columns, learned))
        return crowded

    def _banks(self, sensed: Sensed) -> list[Bank]:
        channels = [c for c, heard in zip(self.plan.channels, self._is_heard, strict=True) if heard]
        banks = [k for k, front_end in enumerate(sensed.front_ends) if front_end.bands_hz]
        densities = ((k, band_densities(sensed, k)) for k in banks)
        return [
            Bank(k, BandRoles.of(sensed.front_ends[k], channels, density), density)
            for k, density in densities
        ]

    def _of_banks(self, sensed: Sensed, banks: list[Bank]) -> tuple[dict[str, Shape], Array]:
        """Each channel's shape from the bank that has the most bands in it, and the strays."""
        shapes: dict[str, Shape] = {}
        strays = np.zeros((0, 2))
        for index, roles, density in banks:
            bands = disjoint_bands(sensed.front_ends[index])
            strays = coverage.merged(np.vstack([strays, bands[roles.strays]]))
            for name, own in roles.of_channel.items():
                own = own[np.argsort(bands[own, 0])]
                if name not in shapes or len(own) > len(shapes[name].shares):
                    power = density[:, own].mean(axis=0) * np.diff(bands[own]).ravel()
                    shapes[name] = Shape(bands[own], power / power.sum())
        return shapes, strays


@lru_cache(maxsize=8192)
def _response(front_end: FrontEnd, window: int, plan: BandPlan) -> tuple[Array, Array]:
    """A channel that only leaks into a front end is left out, or it would pass for measured."""
    listened = coverage.listened_hz([front_end])
    hears = [coverage.share_within(channel, listened) > _MERE_LEAK for channel in plan.channels]
    phi = response.phi(front_end, plan) * np.append(hears, True)
    return phi, response.relative_std(front_end, window, plan)


def _notched(sensed: Sensed, plan: BandPlan, hearing: Hearing) -> dict[str, list[float]]:
    """By channel, the tunings whose DC notch hides a part of it from some reading in use."""
    notched = dict(hearing.notches_hz)
    random = [front_end for front_end in sensed.front_ends if not front_end.bands_hz]
    listened = coverage.listened_hz(random)
    for tuning in {front_end.center_freq for front_end in random if front_end.remove_dc}:
        if not ((listened[:, 0] < tuning) & (tuning < listened[:, 1])).any():
            for channel in plan.channels:
                if channel.edges_hz[0] < tuning < channel.edges_hz[1]:
                    notched[channel.name] = sorted({tuning, *notched.get(channel.name, ())})
    return notched


def _tuning(front_end: FrontEnd) -> _Tuning:
    return front_end.sample_rate, front_end.center_freq, front_end.usable_fraction


def _is_random_at(front_end: FrontEnd, tunings: set[_Tuning]) -> bool:
    return not front_end.bands_hz and _tuning(front_end) in tunings


def _rows_at(sensed: Sensed, tunings: set[_Tuning]) -> Array:
    chosen = np.array([_is_random_at(front_end, tunings) for front_end in sensed.front_ends])
    return np.flatnonzero(chosen[sensed.front_end_of_row])
