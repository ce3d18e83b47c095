"""How far refits may go before a whole fit is due. Names are as in `priors.py`."""

from dataclasses import dataclass


class WholeFitDue(Exception):
    """The last whole fit no longer speaks for the measurements. The message says why."""


@dataclass(frozen=True)
class RefitLimits:
    """All were set by hand. A stricter one costs time, and makes no map worse."""

    # With fewer spots a whole fit is quick, and a single reading can move a trend. Under a
    # half-life, each counts with its weight.
    min_spots: int = 1000
    # A reading has changed if its level moves by this much, or its repeats grow by this share.
    same_level_db: float = 0.1
    same_count_share: float = 0.1
    # The readings of a channel, or of a sensor with a gain, that may come, go or change.
    max_changed_share: float = 0.25
    # The survey is cut into squares of this size. So many more of them may hold a spot...
    square_of_extent: float = 0.04
    max_ground_growth: float = 0.05
    # ...and the survey's diagonal may change by this share.
    max_extent_change: float = 0.02
    # The half-lives that may pass. At a steady pace, new readings then have 16% of all weight.
    max_half_lives: float = 0.25
    # A new reading this far above all others may be nearer to the transmitter than they were.
    max_new_peak_db: float = 3.0
    # New readings contradict the old ones if their errors, in standard deviations, scatter by
    # this much in a channel, or have this median for one sensor. Fewer readings prove neither.
    max_scatter: float = 1.5
    max_median_sigmas: float = 3.0
    min_readings: int = 5
    # How far the new readings may pull a sensor's gain.
    max_gain_shift_db: float = 0.3
    # Cost: the nearest old readings that each new one is predicted from, beside its fellows'.
    neighbours: int = 16


REFIT = RefitLimits()
