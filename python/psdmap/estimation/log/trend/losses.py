"""The ground terms' losses, which all channels learn together.

Either the ground data is of no use, and all losses are 0, or channel m has the losses
shared + own_m, with Gaussian priors on both. Each channel hands in the Gaussian likelihood of its
losses, and gets back the prior that all the others give it, as in expectation propagation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ....core.units import Array
from ..gaussian import Moments, Natural
from .priors import GROUND, GroundTerm


class SharedLosses:
    """The posterior of the shared losses. Its `Moments` have an (F, F) covariance.

    Args:
        likelihoods: for each channel, one for each of its areas that has a transmitter.

    Attributes:
        chance_of_use: the posterior probability that the ground data explains anything.
    """

    def __init__(
        self, terms: Sequence[GroundTerm], likelihoods: Sequence[Sequence[Natural]] = ()
    ) -> None:
        self.terms = terms
        mean_db, std_db = np.reshape([(t.loss_db, t.std_db) for t in terms], (-1, 2)).T
        self._own_covariance = np.diag((GROUND.own_share * std_db) ** 2)
        prior = Natural(np.diag(std_db**-2), mean_db / std_db**2)
        self._messages, log_odds = {}, np.log(GROUND.odds_of_use)
        for channel, own in enumerate(likelihoods):
            if own:
                self._messages[channel], log_factor = self._message(_product(own))
                log_odds += log_factor
        self._posterior = _product([prior, *self._messages.values()])
        log_odds += _log_integral(self._posterior) - _log_integral(prior)
        self.chance_of_use = float(expit(log_odds))

    def shared(self) -> Moments:
        """The shared losses, if the ground data is of use."""
        return _moments(self._posterior)

    def differs_from(self, other: "SharedLosses") -> bool:
        """Whether a trend that was inferred under the other is out of date."""
        mean_db, covariance = self.shared()
        sigmas = np.abs(mean_db - other.shared().mean) / np.sqrt(covariance.diagonal())
        return sigmas.max() > 0.3 or abs(self.chance_of_use - other.chance_of_use) > 0.05

    def prior_for(self, channel: int) -> Moments:
        """This channel's losses, as the other channels' readings show them."""
        others = self._posterior
        if own := self._messages.get(channel):
            others = Natural(
                others.precision - own.precision, others.natural_mean - own.natural_mean
            )
        mean_db, covariance = _moments(others)
        return Moments(mean_db, covariance + self._own_covariance)

    def _message(self, likelihood: Natural) -> tuple[Natural, float]:
        """The likelihood with the channel's own losses integrated out, and its logarithm at 0."""
        spread = np.eye(len(self.terms)) + likelihood.precision @ self._own_covariance
        message = Natural(*(np.linalg.solve(spread, part) for part in likelihood))
        better_fit = likelihood.natural_mean @ self._own_covariance @ message.natural_mean
        return message, (better_fit - np.linalg.slogdet(spread)[1]) / 2


def likelihood_between(prior: Moments, posterior: Moments) -> Natural:
    """The Gaussian factor that turns the one into the other."""
    before, after = np.linalg.inv(prior.variance), np.linalg.inv(posterior.variance)
    return Natural(after - before, after @ posterior.mean - before @ prior.mean)


def _product(factors: Sequence[Natural]) -> Natural:
    return Natural(*(np.sum(parts, axis=0) for parts in zip(*factors, strict=True)))


def _moments(natural: Natural) -> Moments:
    covariance: Array = np.linalg.inv(natural.precision)
    return Moments(covariance @ natural.natural_mean, (covariance + covariance.T) / 2)


def _log_integral(natural: Natural) -> float:
    """Of exp(-x' precision x / 2 + natural_mean' x), but for a constant."""
    fit = natural.natural_mean @ np.linalg.solve(natural.precision, natural.natural_mean)
    return float(fit - np.linalg.slogdet(natural.precision)[1]) / 2
