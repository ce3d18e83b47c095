"""Which channels could lead which: see `shared_mast.py`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ....core.surroundings import KnownTransmitter
from ....core.units import Array
from ..gp.kriging import Kriging
from ..gp.trend import Transmitter
from ..subsample import low_discrepancy_indices
from .priors import MAST, PATH_LOSS
from .shared_mast import Leader, Offer, prior_odds


class Standing(NamedTuple):
    """A channel with its own trend: its process, and its transmitters as found and as given."""

    kriging: Kriging
    transmitters: tuple[Transmitter, ...]
    known: tuple[KnownTransmitter, ...]


def offers_to(
    samples: Mapping[str, Kriging], channels: Mapping[str, Standing], extent_m: float
) -> dict[str, list[Offer]]:
    """For each of these samples, the leaders that have ground which its channel lacks.

    Between channels that were read at the same places there is nothing to gain.
    """
    by_size = sorted(channels, key=lambda name: -len(channels[name].kriging.points))
    followers = {
        leader: [name for name in samples if _adds_ground(channels[leader], channels[name])]
        for leader in by_size[: MAST.max_leaders]
    }
    offers: dict[str, list[Offer]] = {name: [] for name in samples}
    for leader_name, names in followers.items():
        if not names:
            continue
        kriging, transmitters, known = channels[leader_name]
        rows = low_discrepancy_indices(len(kriging.points), MAST.max_leader_readings)
        leader = Leader.of(kriging.take(rows))
        for name, parts in zip(names, _parts_at(leader, [samples[n] for n in names]), strict=True):
            rivals = sum(name in each for each in followers.values())
            near_m = MAST.same_place_of_extent * extent_m
            odds = prior_odds(channels[name].known, known, near_m, rivals)
            # With so few readings, any leader would beat the flat trend that is the alternative.
            if len(parts) >= PATH_LOSS.min_readings or odds[1] > 1:
                offers[name].append(Offer(leader_name, leader, transmitters, parts, *odds))
    return {name: _likeliest(own, samples[name]) for name, own in offers.items()}


def _adds_ground(leader: Standing, follower: Standing) -> bool:
    theirs, own = leader.kriging.points, follower.kriging.points
    needed = max(MAST.min_new_readings, MAST.min_new_share * len(own))
    if not len(own) or len(theirs) < needed or np.array_equal(theirs, own):
        return False
    if len(theirs) - len(own) >= needed:
        return True
    some = theirs[low_discrepancy_indices(len(theirs), 200)]
    return bool(np.mean(KDTree(own).query(some)[0] > 0) * len(theirs) >= needed)


def _parts_at(leader: Leader, samples: Sequence[Kriging]) -> list[Array]:
    """One prediction serves all the samples."""
    parts = leader.parts_at(np.concatenate([sample.points for sample in samples]))
    return np.split(parts, np.cumsum([len(sample.points) for sample in samples])[:-1])


def _likeliest(offers: list[Offer], sample: Kriging) -> list[Offer]:
    """A few, by a rough score: how well the leader's map, at any level, fits the readings."""
    weights = 1 / (sample.covariance.variance + sample.covariance.fading + sample.noise_variance)

    def misfit(offer: Offer) -> float:
        errors_db = sample.levels_db - offer.parts[:, :2].sum(axis=1)
        errors_db -= np.average(errors_db, weights=weights)
        return float(weights @ errors_db**2)

    ranked = sorted(offers, key=lambda offer: (offer.odds_of_shadowing <= 1, misfit(offer)))
    return ranked[: MAST.max_offers]
