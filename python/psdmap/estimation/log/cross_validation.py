"""The log method's error on blocks of ground that it has not seen."""

from dataclasses import replace

import numpy as np

from ...core.details import CrossValidation
from ...core.units import Array, Progress, from_db, to_db
from ..validation import ErrorTally, block_folds, errors_from_cells
from .gp.kriging import Kriging
from .gp.trend import TrendModel
from .gp.workers import MapFunction
from .grouping import groups_of
from .observations.pooled import PooledObservations
from .priors import SUMMARY
from .result import LogFit
from .subsample import farthest_point_sample, low_discrepancy_indices

_MIN_READINGS = 4  # With fewer, a held-out level is predicted by a prior that was set from it.


def cross_validate(
    fit: LogFit, names: tuple[str, ...], folds: int, map_tiles: MapFunction, progress: Progress
) -> CrossValidation | None:
    """Predict each fold from the others' readings, with a trend inferred from those alone.

    The hyperparameters, gains, pseudo-observations and verdicts are those of the whole fit. Spots
    with an outlier are not scored. Nor is a channel whose error would be small whatever its map:
    one with too few readings to hold any out, with one level only, or with little but gaps.
    Returns None if nothing is left.
    """
    spots = fit.pooled.spots
    first, place = groups_of(*spots.points.T)
    folds = min(folds, len(first))
    if folds < 2:
        return None
    fold = block_folds(spots.points[first], folds)[place]
    is_tested = np.zeros(len(spots), bool)
    is_tested[low_discrepancy_indices(len(spots), SUMMARY.max_validated_spots)] = True
    is_tested[fit.readings.spot[fit.verdicts.is_left_out]] = False

    is_alone = ~(fit.pooled.mixed.phi > 0).any(axis=0)
    is_scored = _can_be_scored(fit.pooled, is_alone)
    predicted_db = np.full((len(spots), len(names)), -np.inf)
    trials = []
    for m in range(len(names)):
        spot = fit.readings.spot[fit.readings.of_channel[m]]
        if not is_scored[m]:
            predicted_db[spot, m] = np.nan
            continue
        own_fold, testable = fold[spot], spot[is_tested[spot]]
        for number in range(folds):
            tested = testable[fold[testable] == number]
            if np.sum(own_fold != number) < _MIN_READINGS - 1 and is_alone[m]:
                predicted_db[tested, m] = np.nan  # The fold has nearly all the channel's ground.
            elif len(tested):
                trials.append((m, number, tested))

    def without_fold(m: int, number: int) -> Kriging:
        spot = fit.readings.spot[fit.readings.of_channel[m]]
        rows = low_discrepancy_indices(len(spot), SUMMARY.max_validation_readings)
        return fit.channels[m].kriging.take(rows[fold[spot[rows]] != number])

    predictions = map_tiles(
        _predict_with_own_trend,
        (without_fold(m, number) for m, number, _ in trials),
        (fit.channels[m].trend_model for m, _, _ in trials),
        (spots.points[tested] for _, _, tested in trials),
    )
    for done, (m, _, tested) in enumerate(trials):
        progress("Validating", done, len(trials))
        predicted_db[tested, m] = next(predictions) + fit.gains.offset_db[spots.sensor[tested]]
    return _tally(fit.pooled, predicted_db, is_tested, names).summary(folds)


def _can_be_scored(pooled: PooledObservations, is_alone: Array) -> Array:
    """(M,): whether a channel's error says anything of its map. `is_alone`: it is in no sum."""
    direct, is_scored = pooled.direct, pooled.gap_share() <= SUMMARY.mostly_censored_share
    for m in np.flatnonzero(is_alone):
        rows = direct.channel == m
        upper_db, lower_db = direct.intervals.upper_db[rows], direct.intervals.lower_db[rows]
        is_flat = len(np.unique(upper_db)) == 1 and np.array_equal(lower_db, upper_db)
        is_scored[m] &= rows.sum() >= _MIN_READINGS and not is_flat
    return is_scored


def _predict_with_own_trend(kriging: Kriging, model: TrendModel, queries: Array) -> Array:
    """The mean level at the queries, under a trend that is inferred from these readings alone."""
    sample = kriging.take(farthest_point_sample(kriging.points, SUMMARY.fold_trend_readings))
    kriging = replace(kriging, trend=sample.infer_trend(model).trend)
    return kriging.predict(queries, with_variance=False).mean


def _tally(
    pooled: PooledObservations, predicted_db: Array, is_tested: Array, names: tuple[str, ...]
) -> ErrorTally:
    """The errors of (spots, M) predicted levels against the intervals at the tested spots."""
    direct, mixed, tally = pooled.direct, pooled.mixed, ErrorTally(names)
    rows = is_tested[direct.spot]
    level_db, cells = predicted_db[direct.spot[rows], direct.channel[rows]], direct.intervals
    errors_db = errors_from_cells(level_db, cells.lower_db[rows], cells.upper_db[rows])
    for m, phi in enumerate(np.eye(len(names))):
        own_db = errors_db[direct.channel[rows] == m]
        tally.add(own_db, np.broadcast_to(phi, (len(own_db), len(names))))

    rows = is_tested[mixed.spot]
    powers = mixed.phi[rows] * from_db(predicted_db[mixed.spot[rows]])
    sum_db, cells = to_db(powers.sum(axis=1)), mixed.intervals.take(rows)
    tally.add(errors_from_cells(sum_db, cells.lower_db, cells.upper_db), mixed.phi[rows])
    return tally
