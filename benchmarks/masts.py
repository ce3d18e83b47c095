"""Sector antennas, simulated and real; and channels that share a mast."""

from dataclasses import replace

import numpy as np
from gnuradio import psdmap
from gnuradio.psdmap.core.units import Array
from scenes import is_inside, mast_db, shadowing_db
from surveys import FILES, Split, load
from tables import head, row

_SEEDS = range(20)
_TESTED = 500
_DRONE = "Drone, 3-D"


def run() -> None:
    columns = "Sites", "Given", "RMS error", "90% interval holds", "Sector found"
    head("A simulated sector", *columns, "Within 15 degrees", "Ellipse holds", "Median error (m)")
    for sites in (30, 100, 300):
        _sector(sites)
    columns = "Cell", "Sites", "Transmitters", "East (m)", "North (m)", "Deviation (m)"
    head("The drone survey's cells", *columns, "Azimuth", "Beamwidth")
    for sites in (300, 3000):
        _drone(sites)
    columns = "Shadowing shared", "Given", "Sites", "Alone", "With the other"
    head(
        "A sparse channel beside one of 400 sites: RMS error in dB", *columns, "90% interval holds"
    )
    for correlation, is_same_mast in ((0.9, True), (0.0, True), (0.0, False)):
        for is_given in (False, True):
            _shared_mast(correlation, is_same_mast, is_given)


def _survey(places: Array, levels_db: Array, names: str) -> psdmap.Measurements:
    return psdmap.Measurements.from_survey(places, levels_db, list(names))


def _sector(sites: int) -> None:
    """2 x 2 km, with shadowing of 5 dB and 100 m, and 2 dB of fading."""
    results: dict[str, list] = {}
    for seed in _SEEDS:
        random = np.random.RandomState(seed)
        places = random.uniform(0, 2000, (sites + _TESTED, 2))
        mast, azimuth = random.uniform(600, 1400, 2), random.uniform(0, 360)
        levels = mast_db(places, mast, azimuth) + shadowing_db(places, 5, 100, random)
        levels = (levels + 2 * random.standard_normal(len(places)))[:, None]
        split = Split(places[:sites], levels[:sites], places[sites:], levels[sites:])
        place = {"channel": "c0", "x": mast[0], "y": mast[1]}
        for label, rows in (
            ("Nothing", None),
            ("The place", [place]),
            ("The place and the azimuth", [{**place, "azimuth_deg": azimuth}]),
        ):
            radio_map = psdmap.fit(split.exact(), validation_folds=0, transmitters=rows)
            found = radio_map.transmitters().get("c0")
            miss_deg = (found or {}).get("azimuth_deg", np.nan) - azimuth
            results.setdefault(label, []).append(
                (
                    *split.score(radio_map),
                    np.isfinite(miss_deg),
                    abs((miss_deg + 180) % 360 - 180) < 15,
                    bool(found and not rows and is_inside(found, mast)),
                    np.linalg.norm(found["position"] - mast) if found else np.inf,
                )
            )
    for label, own in results.items():
        error_db, held, is_found, is_aimed, is_held, miss_m = np.transpose(own)
        counts = (f"{each.sum():.0f} of {len(own)}" for each in (is_found, is_aimed, is_held))
        figures = [*counts, f"{np.median(miss_m):.0f}"][: 4 if label == "Nothing" else 2]
        row(sites, label, f"{error_db.mean():.2f}", f"{held.mean():.0%}", *[*figures, "", ""][:4])


def _drone(sites: int) -> None:
    survey = load(_DRONE)
    rows = np.random.RandomState(0).permutation(len(survey.positions))[:sites]
    names = FILES[_DRONE][1]
    data = psdmap.Measurements.from_survey(survey.positions[rows], survey.power_db[rows], names)
    found = psdmap.fit(data, validation_folds=0).all_transmitters()
    for name in names:
        figures = [""] * 5
        for best in found.get(name, [])[:1]:
            figures[:3] = (f"{value:.0f}" for value in (*best["position"], best["std_m"]))
            if "azimuth_deg" in best:
                figures[3] = f"{best['azimuth_deg']:.0f} +- {best['azimuth_std_deg']:.0f}"
                figures[4] = f"{best['beamwidth_deg']:.0f}"
        row(name, sites, len(found.get(name, [])), *figures)


def _shared_mast(correlation: float, is_same_mast: bool, is_given: bool, sites: int = 15) -> None:
    """1 x 1 km, with shadowing of 6 dB and 100 m, and 2 dB of fading."""
    scores = []
    for seed in _SEEDS[:10]:
        random = np.random.RandomState(seed)
        places = random.uniform(0, 1000, (400 + _TESTED, 2))
        masts = random.uniform(200, 800, (2, 2))[[0, 0 if is_same_mast else 1]]
        first, second = (shadowing_db(places, 6, 100, random) for _ in range(2))
        shadowing = first, correlation * first + np.sqrt(1 - correlation**2) * second
        levels = np.column_stack([mast_db(places, masts[k]) + shadowing[k] for k in (0, 1)])
        levels += 2 * random.standard_normal(levels.shape) + [0, -8]
        split = Split(places[:sites], levels[:sites, 1:], places[400:], levels[400:, 1:])
        levels[sites:400, 1] = np.nan
        known = [("b", *masts[1]), ("a", *masts[0])] if is_given else None
        alone = _survey(split.sites, split.levels_db, "b")
        both = _survey(places[:400], levels[:400, ::-1], "ba")
        settings = psdmap.FitSettings(validation_folds=0)
        maps = (
            psdmap.fit(alone, replace(settings, transmitters=known and known[:1])),
            psdmap.fit(both, replace(settings, transmitters=known)),
        )
        scores.append([split.score(radio_map) for radio_map in maps])
    (alone_db, _), (error_db, held) = np.mean(scores, axis=0)
    shared = f"One mast, correlation {correlation:g}" if is_same_mast else "Two masts, none"
    given = "Both places" if is_given else "Nothing"
    row(shared, given, sites, f"{alone_db:.2f}", f"{error_db:.2f}", f"{held:.0%}")
