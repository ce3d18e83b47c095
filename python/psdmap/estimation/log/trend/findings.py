"""What the trends found beside the transmitters, as a part of a map's `details`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ....core.details import Details, GroundTermEntry, LeaderEntry
from ....core.surroundings import KnownTransmitter
from ....core.text import listed
from ..gp.trend import Transmitter, TrendFit
from ..priors import SUMMARY
from .losses import SharedLosses
from .priors import SEARCH

_NO_USE = 0.2


def describe_trends(fits: Mapping[str, TrendFit], losses: SharedLosses | None) -> Details:
    """`notes` and, where there are any, `leaders` and `ground`. `fits` are by channel."""
    names_of: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for doubt in fit.doubts:
            names_of.setdefault(doubt, []).append(name)
    notes = [doubt.format(listed(names)) for doubt, names in names_of.items()]
    if names := [
        name for name, fit in fits.items() if any(map(_has_guessed_beam, fit.transmitters))
    ]:
        notes.append(
            f"The levels of {listed(names)} favour one direction, which is given as the azimuth of "
            "a sector antenna. A hill, a building or a street would look the same."
        )
    details: Details = {"notes": notes}
    if leaders := {name: _leader(*fit.follows) for name, fit in fits.items() if fit.follows}:
        details["leaders"] = leaders
    if losses is None:
        return details
    if not any(fit.losses for fit in fits.values()):
        notes.append(
            "The readings show no transmitter, so the terrain, buildings or walls have no part in "
            "the map."
        )
    elif losses.chance_of_use < _NO_USE:
        notes.append(
            "The readings show no effect of the terrain, buildings or walls, so the map makes "
            "little or no use of them. Check that they line up with the survey."
        )
    elif losses.chance_of_use < 1 - _NO_USE:
        notes.append(
            "The readings say little of what the terrain, buildings or walls cost, so the map is "
            "unsure behind them. Measure there too."
        )
    else:
        mean_db, covariance = losses.shared()
        each = zip(losses.terms, mean_db, np.sqrt(covariance.diagonal()), strict=True)
        details["ground"] = {
            term.name: GroundTermEntry(loss_db=float(loss_db), std_db=float(std_db), unit=term.unit)
            for term, loss_db, std_db in each
        }
    return details


def notes_on_given(known: Mapping[str, Sequence[KnownTransmitter]]) -> Iterator[str]:
    """Of the transmitters that were given, by channel."""
    if names := [name for name, own in known.items() if len(own) > SEARCH.max_transmitters]:
        yield (
            f"Of the transmitters given for {listed(names)}, only the {SEARCH.max_transmitters} "
            "nearest to the readings are modelled and listed."
        )


def _has_guessed_beam(transmitter: Transmitter) -> bool:
    given = transmitter.given
    is_told = given is not None and (given.azimuth_deg, given.beamwidth_deg) != (None, None)
    is_listed = given is not None or transmitter.chance > SUMMARY.min_transmitter_chance
    return transmitter.sector is not None and is_listed and not is_told


def _leader(channel: str, chance: float, share: float) -> LeaderEntry:
    return LeaderEntry(channel=channel, same_transmitter_chance=chance, shadowing_share=share)
