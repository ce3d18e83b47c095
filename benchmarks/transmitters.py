"""Counting and locating several transmitters on a channel, and inventing none."""

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.units import Array, from_db, to_db
from scenes import is_inside, shadowing_db
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist
from surveys import load, transmitters_of
from tables import head, row

_TRIALS, _SITES = 20, 300
_APART_M = 800.0
# A station counts as audible if, at three sites, it is this far above the others together.
_AUDIBLE_DB, _AUDIBLE_SITES = 20.0, 3
_EMPTY_SCENES = 40


def run() -> None:
    columns = "Stations", "Trials", "Right count", "Too few", "Too many", "Median error (m)"
    head("Sums of POWDER stations", *columns, "Alone", "90% ellipse holds")
    for count in (1, 2, 3):
        trials = [_trial(count, seed) for seed in range(_TRIALS)]
        _row(str(count), count, trials)
        if count > 1:
            _row(f"{count}, each audible", count, [each for each in trials if each["audible"]])
    head("Shadowing alone", "Deviation (dB)", "Range (m)", "Sites", "Scenes", "With a transmitter")
    for std_db, range_m, sites in ((6, 100, 100), (8, 300, 50), (10, 200, 300), (12, 400, 100)):
        seeds = range(sites * std_db, sites * std_db + _EMPTY_SCENES)
        found = sum(bool(_in_empty_scene(std_db, range_m, sites, seed)) for seed in seeds)
        row(std_db, range_m, sites, _EMPTY_SCENES, found)


def _found(places: Array, levels_db: Array) -> list:
    data = psdmap.Measurements.from_survey(places, levels_db[:, None], ["a"])
    return psdmap.fit(data, validation_folds=0).all_transmitters().get("a", [])


def _trial(count: int, seed: int) -> dict:
    survey, random = load("POWDER"), np.random.RandomState(100 * count + seed)
    stations = survey.frame.to_metres(transmitters_of("POWDER"))
    chosen = random.permutation(len(stations))[:count]
    while np.any(pdist(stations[chosen]) < _APART_M):
        chosen = random.permutation(len(stations))[:count]
    rows = random.permutation(len(survey.positions))[:_SITES]
    places, powers = survey.positions[rows], from_db(survey.power_db[rows][:, chosen])
    found = _found(places, to_db(powers.sum(axis=1)))
    errors_m, held = _matched(found, stations[chosen])
    each = zip(powers.T, stations[chosen], strict=True)
    alone_m = errors_m
    if count > 1:
        alone_m = [_matched(_found(places, to_db(own))[:1], at[None])[0][0] for own, at in each]
    is_clear = powers > from_db(_AUDIBLE_DB) * (powers.sum(axis=1, keepdims=True) - powers)
    audible = is_clear.sum(axis=0).min() >= _AUDIBLE_SITES
    return {
        "count": len(found),
        "errors": errors_m,
        "alone": alone_m,
        "held": held,
        "audible": audible,
    }


def _matched(found: list, stations: Array) -> tuple[Array, list[bool]]:
    """Each station's error, which is infinite if it was missed; and which ellipses hold."""
    errors_m = np.full(len(stations), np.inf)
    distances_m = cdist(stations, np.reshape([each["position"] for each in found], (-1, 2)))
    pairs = linear_sum_assignment(distances_m)
    errors_m[pairs[0]] = distances_m[pairs]
    return errors_m, [is_inside(found[k], stations[s]) for s, k in zip(*pairs, strict=True)]


def _row(label: str, count: int, trials: list[dict]) -> None:
    counts = np.array([each["count"] for each in trials])
    errors_m, alone_m, held = (
        np.concatenate([[], *(each[key] for each in trials)]) for key in ("errors", "alone", "held")
    )
    tally = np.sum(counts == count), np.sum(counts < count), np.sum(counts > count)
    medians = f"{np.median(errors_m):.0f}", f"{np.median(alone_m):.0f}"
    row(label, len(trials), *tally, *medians, f"{held.mean():.0%}")


def _in_empty_scene(std_db: float, range_m: float, sites: int, seed: int) -> list:
    random = np.random.RandomState(seed)
    places = random.uniform(0, 1000, (sites, 2))
    fading_db = 2 * random.standard_normal(sites)
    return _found(places, -80 + shadowing_db(places, std_db, range_m, random) + fading_db)
