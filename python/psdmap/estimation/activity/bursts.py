"""A transmitter that is on in some windows and off in others.

A reading is on the floor if the transmitter is off, or if it is on but too weak there:

    P(quiet) = 1 - duty * (1 - P(too weak))

So the duty is measured where the signal is strong, and elsewhere the quiet readings are shared out
between the two causes by Bayes' rule.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr

from ...core.units import Array
from .expectation import Expectation
from .floor import Floor
from .lots import even_lots, lots_of
from .series import Series

CLEAR_Z = 2.0
"""A signal that is expected this many standard deviations above the floor should be heard."""

MAX_DUTY = 0.9
"""Above this, a channel counts as steady: real surveys have a few deep fades and lost packets."""

_MIN_LOG_ODDS = 12.0  # For bursts against a steady signal. Neighbours' fades are not independent.
_MIN_CHANCE_QUIET = 0.02  # However strong a steady signal is, a bus may pass.
_MIN_CHANCE_WEAK = 1e-4
_MIN_HEARD = 3  # Fewer high readings are outliers.
_MIN_CLEAR_BURSTS = 10  # With fewer in clear places, the duty is measured in the best there are.
_BURSTS_THAT_SETTLE = 16  # A gap in which this many were due is no accident.
_AGREEING_SIGMAS = 2.5
_MIN_FOR_ALL_CLEAR = 30  # Fewer readings may miss the floor's neighbourhood by chance.
_NEAR_THE_FLOOR_DB, _FEW_NEAR_THE_FLOOR = 3.0, 0.02
_MAX_GAP_SPOTS, _VALUES_AT_ONCE = 400, 1 << 21
_MANY_SPOTS = 1000  # Among so many, chance picks about as evenly as a sequence does.


@dataclass(frozen=True)
class Bursts:
    """Attributes:
    duty, duty_std: the share of the readings with the transmitter on, and its standard error.
    onset_rate: the chance that a quiet reading is followed by a burst; `duty` if they are
        independent, and less if bursts are long.
    log_odds: for bursts against a steady signal.
    """

    duty: float
    duty_std: float
    onset_rate: float
    log_odds: float

    @property
    def are_shown(self) -> bool:
        """Whether the channel is to be modelled as on or off."""
        return self.duty < MAX_DUTY and self.log_odds > _MIN_LOG_ODDS


STEADY = Bursts(duty=1.0, duty_std=0.0, onset_rate=1.0, log_odds=0.0)


def bursts_in(series: Series, floor: Floor, expected: Expectation, usable: Array) -> Bursts:
    """The best account of the `usable` readings as bursts."""
    is_heard = ~floor.is_quiet
    # Distance is left out here, or readings within a long burst would be preferred to the others.
    height = np.where(usable, expected.margin_db / expected.std_db, -np.inf)
    heights = np.sort(height[is_heard & usable])
    if len(heights) < _MIN_HEARD or heights[-1] < CLEAR_Z / 2:
        return STEADY
    if is_all_clear(series, floor, usable):
        found = _measured(series, is_heard, usable, np.ones(len(series)))
    else:
        found = _measured_where_clear(series, is_heard, height, heights)
    if found.duty >= 1:
        return STEADY
    is_clear = usable & (expected.z >= CLEAR_Z)
    return replace(found, log_odds=_log_odds(series, floor, expected, is_clear, found))


def is_all_clear(series: Series, floor: Floor, usable: Array) -> bool:
    """Whether a moving receiver's signal never comes near the floor, and so never goes under it."""
    above_db = (series.lower_db - floor.threshold_db)[usable & ~floor.is_quiet]
    if series.is_fixed or len(above_db) < _MIN_FOR_ALL_CLEAR:
        return False
    return bool(np.mean(above_db < _NEAR_THE_FLOOR_DB) < _FEW_NEAR_THE_FLOOR)


def _measured_where_clear(series: Series, is_heard: Array, height: Array, heights: Array) -> Bursts:
    """`height` is each margin in standard deviations; `heights` are the heard ones', rising.

    Weak ground can only lower the share that is heard. So the strongest places are taken first, and
    weaker ones are added for as long as they agree with them (Lepski's method).
    """
    lowest = np.clip(heights[-min(_MIN_CLEAR_BURSTS, len(heights))], CLEAR_Z / 2, CLEAR_Z)
    doublings = np.arange(max(np.log2(len(heights) / _MIN_CLEAR_BURSTS), 0))
    limits = heights[-(_MIN_CLEAR_BURSTS * 2 ** doublings.astype(int))]
    best, least_duty, chance_heard = STEADY, 0.0, ndtr(height)
    for limit in [*limits[limits > lowest], lowest]:
        found = _measured(series, is_heard, height >= limit, chance_heard)
        if found.duty < least_duty:
            break
        best, least_duty = found, max(least_duty, found.duty - _AGREEING_SIGMAS * found.duty_std)
    return best


def _measured(series: Series, is_heard: Array, is_counted: Array, chance_heard: Array) -> Bursts:
    """The duty among some readings, each of which would hear a burst with this chance."""
    weight = series.weight[is_counted]
    duty = float(min(weight @ is_heard[is_counted] / (weight @ chance_heard[is_counted]), 1))
    before, after = series.by_sensor[:-1], series.by_sensor[1:]
    is_pair = is_counted[before] & (series.sensor[before] == series.sensor[after])
    waits, runs = is_pair & ~is_heard[before], is_pair & is_heard[before]
    onset_rate = (np.count_nonzero(waits & is_heard[after]) + 1) / (np.count_nonzero(waits) + 1)
    ending_rate = (np.count_nonzero(runs & ~is_heard[after]) + 1) / (np.count_nonzero(runs) + 1)
    # Receivers hear the same bursts, so more of them make the duty no surer. Nor do more readings
    # of one burst: this is the variance of a two-state Markov chain's mean.
    trials = weight.sum() ** 2 / (weight @ weight) / len(np.unique(series.sensor[is_counted]))
    trials = max(trials / max(2 / (onset_rate + ending_rate) - 1, 1), 1)
    duty_std = float(np.sqrt((duty * (1 - duty) + 1 / trials) / trials))
    return Bursts(duty, min(duty_std, 0.5), min(onset_rate, duty), log_odds=0.0)


def _log_odds(
    series: Series, floor: Floor, expected: Expectation, is_clear: Array, bursts: Bursts
) -> float:
    """Repeats at a spot that heard the signal count one by one. Elsewhere a quiet spot may lie in
    a shadow, and all those around one heard spot in the same shadow, so together they count once.
    """
    weak, duty = np.maximum(expected.chance_quiet, _MIN_CHANCE_QUIET), bursts.duty
    goes_on = np.zeros(len(series), bool)
    goes_on[series.by_sensor[1:]] = ~floor.is_quiet[series.by_sensor[:-1]]
    chance_on = np.where(goes_on, 1 - bursts.onset_rate * (1 - duty) / duty, duty)
    of_quiet = np.log1p((1 - weak) / weak * (1 - duty))
    of_each = np.where(floor.is_quiet, of_quiet, np.log(chance_on))
    around = is_clear & floor.is_quiet & ~expected.is_own
    of_shadows = np.zeros(len(series))
    np.maximum.at(of_shadows, expected.nearest[around], of_quiet[around])
    heard = is_clear & ~floor.is_quiet & ~expected.is_own
    # One quiet spot stands for all around a burst, so the burst is weighed against that one alone.
    of_bursts = np.log(np.maximum(chance_on[heard], 0.5))
    return float(of_each[is_clear & expected.is_own].sum() + of_shadows.sum() + of_bursts.sum())


def taken_as_off(
    series: Series, floor: Floor, expected: Expectation, bursts: Bursts, usable: Array
) -> Array:
    """The readings to leave out: all quiet ones, but for as many as were made while it was on.

    Those that stay tell the map where the signal is weak. They all have the floor's level, so it
    does not matter which they are, and they are picked evenly.
    """
    if is_all_clear(series, floor, usable):
        return floor.is_quiet
    spot = series.spot_index
    quiet, first = np.bincount(spot, floor.is_quiet & usable), series.first_of_spot
    prior = np.maximum(ndtr(-expected.margin_db / expected.std_db), _MIN_CHANCE_WEAK)[first]
    prior[expected.is_own[first] & (expected.z[first] >= CLEAR_Z)] = 0
    gap = _quiet_readings_within(series, expected.distance[first], quiet, bursts.onset_rate)
    if_strong = np.maximum((1 - bursts.onset_rate) ** gap, np.finfo(float).tiny)
    if_strong[expected.is_own[first]] = 1 - bursts.duty
    weak = prior / (prior + (1 - prior) * if_strong)
    # A spot is weak in all its readings or in none.
    if len(weak) >= _MANY_SPOTS and series.has_times and not series.is_fixed:
        # Picked by their own places and times, the same ones stay as a live survey grows.
        is_weak = weak > lots_of(*series.spot_points.T)
        is_on = lots_of(series.time_s, *series.points.T) < bursts.duty
        return floor.is_quiet & ~(is_weak[spot] & is_on)
    is_weak = weak > even_lots(len(weak))
    is_kept = np.zeros(len(series), bool)
    candidates = np.flatnonzero(floor.is_quiet & is_weak[spot])
    candidates = candidates[np.argsort(spot[candidates], kind="stable")]
    is_kept[candidates] = np.diff(np.floor(bursts.duty * np.arange(len(candidates) + 1) + 0.5)) > 0
    return floor.is_quiet & ~is_kept


def _quiet_readings_within(series: Series, radius: Array, quiet: Array, rate: float) -> Array:
    """For each spot, the quiet readings within its `radius`, as far as their number matters."""
    points = series.spot_points
    count = min(int(_BURSTS_THAT_SETTLE / rate) + 1, _MAX_GAP_SPOTS, len(points))
    tree, totals = cKDTree(points), []
    for part in np.array_split(np.arange(len(points)), len(points) * count // _VALUES_AT_ONCE + 1):
        distance, index = tree.query(points[part], [*range(1, count + 1)])
        is_inside = (distance < radius[part, None]) | (index == part[:, None])
        totals.append(np.sum(quiet[index] * is_inside, axis=1))
    return np.concatenate(totals)
