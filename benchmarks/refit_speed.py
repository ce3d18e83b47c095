"""A live centre's refit after 1% more reports from moving sensors, beside its whole fit.

`refit_speed.py [REPORTS [KIND]]` sets the survey's size, and picks one kind of front end. Times are
the CPU seconds of the fitting thread, from reading the new reports in the journal to the map.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from drives import PLAN, SIZE_M, drives
from gnuradio import psdmap
from gnuradio.psdmap.core.units import no_progress
from gnuradio.psdmap.export import write_result
from gnuradio.psdmap.fusion.map_updater import MapUpdater
from gnuradio.psdmap.fusion.sample_fitter import SampleFitter
from gnuradio.psdmap.journal.transaction import Transaction
from gnuradio.psdmap.journal.writer import JournalWriter
from gnuradio.psdmap.spectra.planning import ChannelChoice
from scipy.spatial import KDTree
from tables import head, row

REFITS = 20
DUTY = 0.5
_PLACES = np.random.default_rng(0).uniform(0, SIZE_M, (1000, 2))
_FAR_M = 200.0


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.thread_time()
    return work(*arguments), time.thread_time() - began


def difference(one: psdmap.RadioMap, other: psdmap.RadioMap, places: np.ndarray = _PLACES) -> str:
    """The RMS and the largest, over the signal channels."""
    error_db = (one.power_db(places) - other.power_db(places))[:, : len(PLAN.channels)]
    return f"{np.sqrt(np.mean(error_db**2)):.3f} ({np.abs(error_db).max():.2f})"


def chain(kind: str, count: int) -> None:
    step, choice, settings = count // 100, ChannelChoice(PLAN), psdmap.FitSettings()
    reports = drives(kind, count + REFITS * step, DUTY)
    journal, updater = JournalWriter(None), MapUpdater(choice, settings)
    journal.append(Transaction(reports, ("x", "y")))

    def fitted(last: int) -> tuple[psdmap.RadioMap, float]:
        return timed(updater.update, journal, last, {}, no_progress)

    def fitted_whole(last: int) -> tuple[psdmap.RadioMap, float]:
        """Without breaking the chain."""
        kept, updater._fitter = updater._fitter, SampleFitter(choice, settings)
        result, updater._fitter = fitted(last), kept
        return result

    first, seconds = fitted(count)
    whole_s, refit_s, fallbacks, pairs = [seconds], [], [], []
    for number in range(1, REFITS + 1):
        quick, seconds = fitted(count + number * step)
        refit_s.append(seconds)
        fallbacks += filter(None, [updater._fitter.why_whole])
        if number in (1, REFITS):
            whole, seconds = fitted_whole(count + number * step)
            whole_s.append(seconds)
            pairs.append((quick, whole))
    with tempfile.TemporaryDirectory() as folder:
        folder_s = timed(write_result, folder, quick, {})[1]
    news = KDTree([report.place.coordinates for report in reports[count : count + step]])
    far = _PLACES[news.query(_PLACES)[0] > _FAR_M]
    whole, refit = np.median(whole_s), np.median(refit_s)
    row(
        *(f"`{kind}`", f"{whole:.1f}", f"{refit:.2f}", f"{whole / refit:.1f}"),
        f"{len(fallbacks)}: {'; '.join(dict.fromkeys(fallbacks))}" if fallbacks else 0,
        *(difference(*pair) for pair in pairs),
        *(difference(first, pairs[0][1], far), f"{folder_s:.1f}"),
    )


def run(count: int = 30_000, *kinds: str) -> None:
    head(
        f"{REFITS} refits in a row, each after {count // 100:,} more of {count:,} reports. Times "
        "are medians in CPU s; differences are RMS (worst) in dB",
        *("Front end", "Whole fit", "Refit", "Ratio", "Refits that were whole"),
        *("First refit to whole fit", "Last refit to whole fit"),
        *("Two whole fits, far from the new reports", "Result folder"),
    )
    # As in a centre, the fits are not on the main thread, and so stay on one core.
    with ThreadPoolExecutor(1) as thread:
        for kind in kinds or ("filter_bank", "random_fir"):
            thread.submit(chain, kind, count).result()


if __name__ == "__main__":
    run(*map(int, sys.argv[1:2]), *sys.argv[2:])
