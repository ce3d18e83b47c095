"""Locating transmitters, and choosing where to measure, beside the simple ways to do each."""

from dataclasses import replace

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.units import Array, from_db
from scenes import is_inside
from surveys import Split, load, transmitters_of
from tables import head, row

_FIRST_SITES, _ROUNDS, _SITES_A_ROUND = 30, 4, 10


def run() -> None:
    columns = "Sites", "Located", "Log", "Strongest reading", "Weighted centroid"
    head("POWDER stations: median (mean) error in m", *columns, "90% ellipse holds")
    for sites, seeds in ((50, 5), (100, 5), (1000, 2)):
        _locate(sites, seeds)
    head("RMS error in dB after 40 more sites", "Survey", "At 30 sites", "Random", "Where next")
    for survey in ("POWDER", "BLE apartment"):
        scores = np.mean([_grow(Split.of(survey, seed, _FIRST_SITES)) for seed in range(10)], 0)
        row(survey, *(f"{score:.2f}" for score in scores))


def _locate(sites: int, seeds: int) -> None:
    survey = load("POWDER")
    stations = survey.frame.to_metres(transmitters_of("POWDER"))
    names, errors, held = survey.bandplan.names, [], []
    for seed in range(seeds):
        rows = np.random.RandomState(seed).permutation(len(survey.positions))[:sites]
        places, levels = survey.positions[rows], survey.power_db[rows]
        data = psdmap.Measurements.from_survey(places, levels, names)
        for name, source in psdmap.fit(data, validation_folds=0).transmitters().items():
            own, truth = levels[:, names.index(name)], stations[names.index(name)]
            centroid = np.average(places, axis=0, weights=from_db(own))
            misses = np.array([source["position"], places[np.argmax(own)], centroid]) - truth
            errors.append(np.linalg.norm(misses, axis=1))
            held.append(is_inside(source, truth))
    figures = (f"{np.median(e):.0f} ({np.mean(e):.0f})" for e in np.transpose(errors))
    inside = np.mean(held)
    row(sites, f"{len(errors)} of {seeds * len(names)}", *figures, f"{inside:.0%}")


def _grow(split: Split) -> list[float]:
    """Half of the other points may be visited, and the other half scores the map."""
    (offered, tested), (read_db, truth_db) = (
        np.array_split(part, 2) for part in (split.held_out, split.truth_db)
    )

    def mapped(extra: Array) -> psdmap.RadioMap:
        sites = np.vstack([split.sites, offered[extra]])
        more = replace(split, sites=sites, levels_db=np.vstack([split.levels_db, read_db[extra]]))
        return psdmap.fit(more.exact(), validation_folds=0)

    chosen = np.zeros(0, int)
    for _ in range(_ROUNDS):
        places = mapped(chosen).where_next(_SITES_A_ROUND, np.delete(offered, chosen, axis=0))
        chosen = np.append(chosen, [np.argmax((offered == p).all(axis=1)) for p in places])
    scored = replace(split, truth_db=truth_db)
    plans = chosen[:0], np.arange(len(chosen)), chosen
    return [scored.rms_db(mapped(extra).power_db(tested)) for extra in plans]
