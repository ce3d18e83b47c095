"""Weighs no transmitter, the given ones, and ones at unknown places against each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import filterfalse

import numpy as np
from scipy.special import expit, logsumexp, softmax

from ..gaussian import Moments
from ..gp.kriging import Kriging
from ..gp.trend import Transmitter, TrendContext
from .evidence import Evidence, Score
from .floor import without_floor
from .path_loss import PathLossModel
from .priors import SEARCH
from .search import Candidate, LayoutSearch

# Cost: a hypothesis that trails by this much is not followed up; nor is a flat trend given its own
# covariance if it trails by this much under the best layout's.
_HOPELESS_LOG_WEIGHT = 4.0
_HOPELESS_IF_FLAT = 100.0
# With log odds above this, the place is so sharp that Laplace's method sees all of it.
_SHARP_LOG_ODDS = 12.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """The layouts that are worth keeping, the likeliest first, with their weights.

    Attributes:
        flat_weight: of there being no transmitter. With the others, it adds up to 1.
    """

    layouts: tuple[tuple[Candidate, float], ...]
    flat_weight: float

    @classmethod
    def of(cls, candidates: list[Candidate], flat_log_weight: float) -> "Mixture":
        """By their log weights."""
        candidates = sorted(candidates, key=lambda each: -each.log_weight)
        weights = softmax([flat_log_weight, *(each.log_weight for each in candidates)])
        weights[weights < SEARCH.min_weight * weights.max()] = 0
        flat_weight, *rest = weights / weights.sum()
        layouts = zip(candidates, rest, strict=True)
        return cls(tuple((each, weight) for each, weight in layouts if weight), flat_weight)

    @property
    def plain_weight(self) -> float:
        """Of what `PathLossModel` covers: one round transmitter at an unknown place, or none."""
        return self.flat_weight + sum(weight for each, weight in self.layouts if each.is_plain)


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """What a search has found.

    Attributes:
        listed: the posterior, from which the transmitters are reported.
        mapped: the same, hedged towards the plain layout, from which the trend is drawn.
        chance: of there being a transmitter at an unknown place, as it is reported.
        chances_of_given: that each given transmitter adds to what the others explain.
    """

    listed: Mixture
    mapped: Mixture
    chance: float
    chances_of_given: tuple[float, ...]

    @property
    def is_plain(self) -> bool:
        """Whether `PathLossModel` will do for the map.

        It does for a lone sector at an unknown place: the shadowing takes up the beam, and on real
        ground a guessed one misleads more often than it helps.
        """
        if any(each.is_known for each, _ in self.listed.layouts):
            return False
        several = sum(weight for each, weight in self.listed.layouts if len(each.sources) > 1)
        return self.chance < 0.5 or several < SEARCH.min_weight_of_several


def weigh(
    context: TrendContext,
    sample: Kriging,
    so_far: Transmitter | None,
    losses: Moments,
    chance_of_use: float,
) -> Hypotheses:
    """Search a few hundred readings for layouts.

    Args:
        so_far: the channel's strongest transmitter, as the loop has it.
        losses, chance_of_use: the prior of the ground terms' losses, and of their mattering.
    """
    sample = without_floor(sample)
    evidence = Evidence(sample)
    search = LayoutSearch(context, sample, evidence, losses, chance_of_use)
    deviations_db = sample.levels_db - context.level_db

    def flat_log_weight(beside: Candidate) -> float:
        score = beside.bare.score
        under_its_covariance = evidence.under(score.node, deviations_db, None)
        if under_its_covariance < score.log_evidence - _HOPELESS_IF_FLAT:
            return under_its_covariance
        return evidence.best(deviations_db, None, score).log_evidence

    def on_the_grid(score: Score) -> Transmitter | None:
        model = PathLossModel(replace(context, known_position=None))
        return model.infer(sample.points, sample.levels_db, evidence.matrix(score)).transmitter

    given = []
    if context.known:
        # The others are a transmitter at an unknown place and none, with a prior weight of 1 each.
        given = [each.weighed(np.log(2 * SEARCH.odds_of_known)) for each in search.from_known()]
        so_far = on_the_grid(_best(given).bare.score)
        if so_far and so_far.log_evidence < _best(given).log_weight - _HOPELESS_LOG_WEIGHT:
            so_far = None
    free = search.from_scratch(so_far.position) if so_far else []
    flat = flat_log_weight(_best(free + given)) if free or given else 0.0

    plain = next((each for each in free if each.is_plain), None)
    is_diffuse = plain is not None and plain.log_weight - flat < _SHARP_LOG_ODDS
    if plain and is_diffuse and (summed := on_the_grid(plain.bare.score)):
        # Laplace's method sees one of many places, so it is averaged with the sum over them all.
        log_evidence = summed.log_evidence + np.log(max(summed.chance, 1e-300))
        lift = np.logaddexp(0, log_evidence - plain.bare.score.log_evidence) - np.log(2)
        free[free.index(plain)] = plain.weighed(lift)
    log_odds = logsumexp([-np.inf, *(each.log_weight for each in free)]) - flat
    chance = float(expit(log_odds + np.log(SEARCH.odds_to_report)))
    listed = Mixture.of(free + given, flat)
    free_hedged, lift = _hedged(free, lambda each: each.is_plain, flat)
    given_hedged, _ = _hedged(given, lambda each: len(each.sources) == len(context.known), -np.inf)
    mapped = Mixture.of(free_hedged + given_hedged, flat + lift)
    of_given = search.chances_of_given(_best(given)) if given else ()
    return Hypotheses(listed, mapped, chance, of_given)


def _hedged(
    candidates: list[Candidate], is_simple: Callable[[Candidate], bool], flat_log_weight: float
) -> tuple[list[Candidate], float]:
    """With tempered odds of the other layouts against the simple ones and a flat trend.

    Together they keep their weight. The second result is what the flat trend's logarithm gains.
    """
    simple, others = list(filter(is_simple, candidates)), list(filterfalse(is_simple, candidates))
    of_simple = logsumexp([flat_log_weight, *(each.log_weight for each in simple)])
    of_others = logsumexp([-np.inf, *(each.log_weight for each in others)])
    if not np.isfinite([of_simple, of_others]).all():
        return candidates, 0.0
    log_odds = of_others - of_simple
    tempered = (log_odds - SEARCH.even_log_odds_in_map) / SEARCH.temperature_in_map
    shift = min(tempered - log_odds, 0)
    lift = np.logaddexp(0, log_odds) - np.logaddexp(0, log_odds + shift)
    return [c.weighed(lift) for c in simple] + [c.weighed(lift + shift) for c in others], lift


def _best(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda each: each.log_weight)
