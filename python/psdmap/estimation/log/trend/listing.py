"""What the weighted layouts of a channel say of its transmitters."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core.surroundings import KnownTransmitter
from ..gp.trend import Sector, Transmitter, TrendContext
from .hypotheses import Hypotheses
from .layout import Layout
from .least_squares import Mode
from .priors import PATH_LOSS, SEARCH, SOURCE
from .sources import Column

_STRENGTH_AT_OF_EXTENT = 0.05
_WRONG_AZIMUTH_DEG = 30.0
_CLEAR_SHARE = 0.8  # Of the power at a reading: about 8 dB over all the rest.


class Weighted(NamedTuple):
    """A layout, its mode, and its posterior probability."""

    layout: Layout
    mode: Mode
    weight: float

    @property
    def is_known(self) -> bool:
        """Whether it has the given transmitters."""
        return self.layout.sources[0].known is not None


def transmitters_of(
    context: TrendContext,
    layouts: Sequence[Weighted],
    plain: Transmitter | None,
    plain_weight: float,
    found: Hypotheses,
) -> tuple[Transmitter, ...]:
    """The transmitters of the likeliest count, by `ranked`. Given ones are always listed.

    Args:
        plain, plain_weight: what `PathLossModel` found, and the weight that it has.
    """
    with_given = [each for each in layouts if each.weight and each.is_known]
    weight = sum(each.weight for each in with_given)
    if with_given and (weight >= SEARCH.min_weight_of_given or found.chance < 0.5):
        of_given = dict(zip(context.known, found.chances_of_given, strict=True))
        listed, of_count = _of_likeliest_count(context, with_given, None, 0.0)
        return ranked(
            replace(each, chance=weight * of_given[each.given] if each.given else of_count)
            for each in listed
        )
    free = [each for each in layouts if each.weight and not each.is_known]
    listed, of_count = _of_likeliest_count(context, free, plain, plain_weight)
    estimated = [
        replace(each, chance=min(of_count, found.chance) if rank else found.chance)
        for rank, each in enumerate(listed)
    ]
    return ranked([*estimated, *(_unseen(known, weight) for known in context.known)])


def ranked(transmitters: Iterable[Transmitter]) -> tuple[Transmitter, ...]:
    """Those that the levels show come first, and among them the strongest."""
    return tuple(sorted(transmitters, key=lambda each: (each.chance <= 0.5, -each.strength_db)))


def _of_likeliest_count(
    context: TrendContext, layouts: list[Weighted], plain: Transmitter | None, plain_weight: float
) -> tuple[list[Transmitter], float]:
    """The strongest first; and the weight of there being so many or more."""
    weight_of_count = np.zeros(max((len(each.layout.sources) for each in layouts), default=1) + 1)
    weight_of_count[1] = plain_weight
    for each in layouts:
        weight_of_count[len(each.layout.sources)] += each.weight
    count = max(int(np.argmax(weight_of_count)), 1)
    rivals = [each for each in layouts if len(each.layout.sources) == count]

    found = [[_source(context, each, k) for k in range(count)] for each in rivals]
    weights = [each.weight for each in rivals]
    if count == 1 and plain and (plain_weight or not found):
        found.append([plain])
        weights.append(plain_weight or 1.0)
    if not found:
        return [], 0.0
    best = found[int(np.argmax(weights))]
    listed = [
        merged([_nearest(rival, own, k) for rival in found], weights) for k, own in enumerate(best)
    ]
    listed.sort(key=lambda each: -each.strength_db)
    return listed, min(float(weight_of_count[count:].sum()), 1.0)


def doubts_of(layouts: Sequence[Weighted], transmitters: Sequence[Transmitter]) -> tuple[str, ...]:
    """Sentences for the user, with `{}` for the channels."""
    doubts, given = [], [each for each in transmitters if each.is_known]
    is_any_shown = any(each.chance > 0.5 for each in transmitters)
    if given and is_any_shown and max(e.chance for e in given) < SEARCH.min_weight_of_given:
        doubts.append(
            "The levels of {} do not fall off from the transmitter's given place, so the map "
            "hardly rests on it, and one was located elsewhere. Check the place."
        )
    elif len(given) > 1 and is_any_shown and min(each.chance for each in given) <= 0.5:
        doubts.append(
            "The levels of {} do not show every transmitter that was given. One with a low chance "
            "is silent, masked or misplaced."
        )
    if any(each.chance > 0.5 and _contradicts_its_azimuth(each) for each in given):
        doubts.append("The levels of {} do not fit the given azimuth. Check it.")
    if any(e.weight > 0.5 and len(e.layout.sources) >= SEARCH.max_transmitters for e in layouts):
        doubts.append(
            f"{{}} may have more transmitters than the {SEARCH.max_transmitters} that a map "
            "models; further ones are mapped as shadowing."
        )
    if sum(each.weight for each in layouts if _rests_on_one_reading(each)) > 0.5:
        doubts.append(
            "A transmitter of {} stands out at only one reading, which may be an outlier. Measure "
            "again near it."
        )
    return tuple(doubts)


def _contradicts_its_azimuth(transmitter: Transmitter) -> bool:
    given, sector = transmitter.given, transmitter.sector
    if given is None or given.azimuth_deg is None or sector is None:
        return False
    return abs((sector.azimuth_deg - given.azimuth_deg + 180) % 360 - 180) > _WRONG_AZIMUTH_DEG


def _rests_on_one_reading(each: Weighted) -> bool:
    is_estimated = [source.known is None for source in each.layout.sources]
    clear_readings = np.sum(each.mode.shares[1:][is_estimated] > _CLEAR_SHARE, axis=1)
    return len(is_estimated) > 1 and bool(np.any(clear_readings <= 1))


def _source(context: TrendContext, each: Weighted, k: int) -> Transmitter:
    source, dimensions = each.layout.sources[k], each.layout.dimensions
    first = len(each.mode.theta) - (len(each.layout.sources) - k) * len(Column)
    own = slice(first, first + len(Column))
    value, covariance = each.mode.theta[own], each.mode.covariance[own, own]
    near_m2 = np.exp(2 * value[Column.LOG_NEAR])
    covariance_m2 = covariance[:dimensions, :dimensions].copy()
    if not source.known:
        # As in `PathLossModel`: the level's peak may lie anywhere within its flat top.
        covariance_m2 += np.eye(dimensions) * near_m2 / 4
    sector = None
    if source.is_sector:
        sector = Sector(
            azimuth_deg=float(np.degrees(value[Column.AZIMUTH]) % 360),
            azimuth_std_deg=float(np.degrees(covariance[Column.AZIMUTH, Column.AZIMUTH] ** 0.5)),
            beamwidth_deg=float(np.degrees(np.exp(value[Column.LOG_BEAMWIDTH]))),
        )
    # The reference distance holds a given place's gap to the readings, so a far mast ranks low.
    nearer_m = (SOURCE.reference_of_extent - _STRENGTH_AT_OF_EXTENT) * context.extent_m
    softened_m2 = (value[Column.REFERENCE_M] - nearer_m) ** 2 + near_m2
    gain_db = -5 * np.log10(softened_m2 / value[Column.REFERENCE_M] ** 2)
    return Transmitter(
        chance=each.weight,
        position=value[:dimensions],
        covariance_m2=covariance_m2,
        exponent=float(value[Column.EXPONENT]),
        is_known=source.known is not None,
        given=source.known,
        sector=sector,
        strength_db=float(value[Column.LEVEL_DB] + value[Column.EXPONENT] * gain_db),
    )


def _unseen(known: KnownTransmitter, chance: float) -> Transmitter:
    """A given transmitter that the levels do not show."""
    exactly = np.zeros((len(known.position),) * 2)
    return Transmitter(chance, known.position, exactly, PATH_LOSS.exponent, True, known)


def _nearest(rivals: Sequence[Transmitter], own: Transmitter, k: int) -> Transmitter:
    """The same transmitter in another layout. Given ones keep their order."""
    if own.is_known:
        return rivals[k]
    estimated = [each for each in rivals if not each.is_known]
    return min(estimated, key=lambda each: np.linalg.norm(each.position - own.position))


def merged(versions: Sequence[Transmitter], weights: Sequence[float]) -> Transmitter:
    """One transmitter as several layouts have it: the moments of their mixture."""
    shares = np.array(weights) / np.sum(weights)
    best = versions[int(np.argmax(shares))]
    beams = [(share, v.sector) for share, v in zip(shares, versions, strict=True) if v.sector]
    chance = float(sum(share for share, _ in beams))
    is_sector = chance > SEARCH.min_sector_chance
    best = replace(best, sector=max(beams)[1]._replace(chance=chance) if is_sector else None)
    if best.is_known or len(versions) == 1:
        return best
    positions = np.array([each.position for each in versions])
    offsets = positions - shares @ positions
    within = np.tensordot(shares, [each.covariance_m2 for each in versions], axes=1)
    return replace(
        best, position=shares @ positions, covariance_m2=within + (offsets.T * shares) @ offsets
    )
