"""Takes the noise floor out of a channel's readings, before layouts are weighed.

Shadowing acts on the signal and not on the floor, so readings on the floor hardly scatter. Taken
as they are, they make the shadowing look weak, and any street in line of sight then passes for a
transmitter. With the floor's power subtracted, the shadowing is the same everywhere, and a reading
on the floor is merely a vague one. Without a floor, only the few weakest readings change.
"""

from dataclasses import replace

import numpy as np

from ....core.units import from_db, to_db
from ..gp.kriging import Kriging
from .priors import FLOOR, SEARCH


def without_floor(sample: Kriging) -> Kriging:
    """The sample with the signal's levels alone."""
    trusted_db = sample.levels_db[sample.noise_variance < SEARCH.max_trusted_variance]
    if not len(trusted_db) or np.ptp(trusted_db) < FLOOR.min_span_db:
        return sample
    floor_db = np.quantile(trusted_db, FLOOR.quantile) - FLOOR.below_db
    above_db = np.maximum(sample.levels_db - floor_db, FLOOR.below_db)
    signal_share = 1 - from_db(-above_db)
    # A level's error grows by 1 / share when the floor is subtracted.
    floor_variance = FLOOR.std_db**2 * (signal_share**-2 - 1)
    return replace(
        sample,
        levels_db=floor_db + above_db + to_db(signal_share),
        noise_variance=sample.noise_variance / signal_share**2 + floor_variance,
    )
