"""What known transmitters, terrain, buildings and walls gain on real surveys."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from gnuradio import psdmap
from peers import scikit_learn
from surveys import Split, data_file, load, transmitters_of
from tables import head, row

_SEEDS_BY_SITES = {30: 20, 100: 10}
_SHIFT_M = {"POWDER": 200.0, "BLE apartment": 2.0}
_DIRECTIONS = 4


def run() -> None:
    columns = "Survey", "Sites", "Given", "RMS error", "To no ground", "To kriging"
    head("Known ground: dB", *columns, "90% interval holds")
    with tempfile.TemporaryDirectory() as folder:
        for survey in _SHIFT_M:
            turns = 2 * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
            shifts = _SHIFT_M[survey] * np.column_stack([np.cos(turns), np.sin(turns)])
            right = _ground(survey, np.zeros(2), Path(folder))
            wrong = [_ground(survey, shift, Path(folder)) for shift in shifts]
            for sites in _SEEDS_BY_SITES:
                _rows(survey, sites, right, wrong)


def _ground(survey: str, shift_m: np.ndarray, folder: Path) -> psdmap.FitSettings:
    """The survey's ground data, moved east and north."""
    if survey != "POWDER":
        walls = np.loadtxt(data_file("ble-flat/walls.csv"), delimiter=",", skiprows=1)
        return psdmap.FitSettings(validation_folds=0, walls=walls + np.tile(shift_m, 2))
    paths = {}
    for name in ("terrain", "buildings"):
        paths[name] = folder / f"{name}{shift_m.round()}.tif"
        with rasterio.open(data_file(f"powder/{name}_m.tif")) as source:
            moved = rasterio.Affine.translation(*shift_m) * source.transform
            with rasterio.open(paths[name], "w", **{**source.profile, "transform": moved}) as copy:
                copy.write(source.read())
    return psdmap.FitSettings(validation_folds=0, **paths)


def _rows(
    survey: str, sites: int, right: psdmap.FitSettings, wrong: list[psdmap.FitSettings]
) -> None:
    bare, scores, kriging = psdmap.FitSettings(validation_folds=0), {}, []
    for seed in range(_SEEDS_BY_SITES[sites]):
        split, shifted = Split.of(survey, seed, sites), wrong[seed % len(wrong)]
        data = replace(split.exact(), frame=load(survey).frame)
        places = transmitters_of(survey)[split.columns]
        known = [(name, *place) for name, place in zip(data.channels, places, strict=True)]
        kriging.append(split.rms_db(scikit_learn(split, 0.5)))
        for label, settings, transmitters in (
            ("Nothing", bare, None),
            ("The ground", right, None),
            ("Transmitters", bare, known),
            ("Transmitters, and the ground", right, known),
            (f"Transmitters, and the ground {_SHIFT_M[survey]:g} m off", shifted, known),
        ):
            radio_map = psdmap.fit(data, settings, transmitters=transmitters)
            scores.setdefault(label, []).append(split.score(radio_map))
    row(survey, sites, "scikit-learn's kriging", f"{np.mean(kriging):.2f}", "", "", "")
    for label, own in scores.items():
        error_db, held = np.mean(own, axis=0)
        without = scores["Transmitters" if label.startswith("Trans") else "Nothing"]
        to_bare = "" if own is without else f"{error_db / np.mean(without, axis=0)[0] - 1:+.1%}"
        to_kriging = f"{error_db / np.mean(kriging) - 1:+.1%}"
        row(survey, sites, label, f"{error_db:.2f}", to_bare, to_kriging, f"{held:.1%}")
