"""The log method's error on real ground, beside kriging on exact values and the paper's SVM."""

from collections.abc import Callable

import numpy as np
from gnuradio import psdmap
from peers import baseline_db
from surveys import FILES, Split
from tables import head, row

_SEEDS = range(10)
_SVM_SEEDS = 3
_INPUTS: dict[str, Callable[[Split], psdmap.Measurements]] = {
    "Exact values": Split.exact,
    "Filter bank, 5 bits": lambda split: split.sensed("filter_bank", 5),
    "Filter bank, 2 bits": lambda split: split.sensed("filter_bank", 2),
    "The same, range from least to most": lambda split: split.sensed("filter_bank", 2, 0),
    "8 random FIRs, 5 bits": lambda split: split.sensed("random_fir", 5),
}


def run() -> None:
    for blocked in (False, True):
        columns = "Survey", "Input", "Baseline", "Log", "Difference", "90% interval holds", "SVM"
        head(f"{'Blocked' if blocked else 'Random'} splits: RMS error in dB", *columns)
        for survey in FILES:
            _rows(survey, 100, blocked, _INPUTS)
            if survey == "POWDER":
                _rows(survey, 50, blocked, {"Exact values, 50 sites": Split.exact})


def _rows(survey: str, sites: int, blocked: bool, inputs: dict) -> None:
    splits = [Split.of(survey, seed, sites, blocked) for seed in _SEEDS]
    baseline = np.mean([baseline_db(split) for split in splits])
    for label, measure in inputs.items():
        scores, svm = [], []
        for split in splits:
            data, at = measure(split), split.held_out
            radio_map = psdmap.fit(data, validation_folds=0)
            scores.append(split.score(radio_map))
            if len(svm) < _SVM_SEEDS:
                linear = psdmap.fit(data, method="svm", validation_folds=0).power_db(at)
                # A power of zero or less has no level, so it counts as the weakest one read.
                svm.append(split.rms_db(np.maximum(linear, split.levels_db.min())))
        ours, held = np.mean(scores, axis=0)
        difference = f"{ours - baseline:+.2f} ({ours / baseline - 1:+.1%})"
        figures = f"{baseline:.2f}", f"{ours:.2f}", difference, f"{held:.1%}", f"{np.mean(svm):.1f}"
        row(survey, label, *figures)
