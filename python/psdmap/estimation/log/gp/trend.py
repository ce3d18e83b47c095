"""The interface of a trend: the mean of a channel's Gaussian process, with its own uncertainty."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

from ....core.surroundings import KnownTransmitter
from ....core.units import Array
from ..gaussian import Natural
from ..trend.ground import Ground


class Trend(Protocol):
    """Equally likely mean surfaces, or draws. Kriging averages its prediction over them."""

    kind: ClassVar[str]
    """The name under which a saved map finds the class again; see `storage.py`."""

    def at(self, points: Array) -> Array:
        """(n, draws) levels in dB at (n, d) points."""

    def raised(self, by_db: Array) -> "Trend":
        """The trend with one of these (draws,) constants added to each surface."""

    def to_arrays(self) -> dict[str, Array]:
        """All that a saved map needs to rebuild it."""


class Sector(NamedTuple):
    """A sector antenna's beam, clockwise from the y axis, and the chance that it is one."""

    azimuth_deg: float
    azimuth_std_deg: float
    beamwidth_deg: float
    chance: float = 1.0


@dataclass(frozen=True, eq=False)
class Transmitter:
    """What a channel's levels say of one transmitter.

    Attributes:
        chance: the posterior probability that they show one.
        position, covariance_m2: the (d,) mean and (d, d) covariance of its place, if they do.
        exponent: the mean path-loss exponent.
        is_known: the place was given, and not estimated.
        given: what was given of it, once layouts have been weighed.
        log_evidence: the log marginal likelihood of the readings, with or without a transmitter.
        sector: None unless the antenna is known or shown to be one.
        strength_db: its level on its beam, near by or where the survey begins; for ranking.
    """

    chance: float
    position: Array
    covariance_m2: Array
    exponent: float
    is_known: bool
    given: KnownTransmitter | None = None
    log_evidence: float = 0.0
    sector: Sector | None = None
    strength_db: float = 0.0


@dataclass(frozen=True, eq=False)
class TrendFit:
    """The posterior of a trend.

    Attributes:
        transmitters: the strongest first; none if none was looked for.
        losses: the likelihoods of the ground terms' losses, for other channels to learn from.
        doubts: what the user should be told, each as a sentence with `{}` for the channels.
        follows: the leader's name, the chance of the same transmitter, and the share of the
            leader's shadowing that is taken.
    """

    trend: Trend
    transmitters: tuple[Transmitter, ...] = ()
    losses: tuple[Natural, ...] = ()
    doubts: tuple[str, ...] = ()
    follows: tuple[str, float, float] | None = None

    @property
    def transmitter(self) -> Transmitter | None:
        """The strongest."""
        return self.transmitters[0] if self.transmitters else None


@dataclass(frozen=True, eq=False)
class TrendContext:
    """What is known of a channel before its trend is inferred.

    Attributes:
        level_db: a first guess at its overall level.
        is_noise: it is the noise channel, which has no transmitter.
        known_position: (d,), of its transmitter, if it has just one and that is known.
        extent_m: the diagonal of the box around the survey.
        reach_m: the distance from the nearest spot beyond which ground is unknown.
        known: all its transmitters that are known.
        ground: the terrain, buildings and walls, if any are given.
    """

    level_db: float
    is_noise: bool
    known_position: Array | None
    extent_m: float
    reach_m: float
    known: tuple[KnownTransmitter, ...] = ()
    ground: Ground | None = None

    def knowing(self, known: tuple[KnownTransmitter, ...]) -> "TrendContext":
        """The context with these known transmitters."""
        is_one = len(known) == 1
        return replace(self, known=known, known_position=known[0].position if is_one else None)


class TrendModel(Protocol):
    """Infers one channel's trend. It keeps no state: folds and the fault screen call it too."""

    def first_guess(self, dimensions: int) -> Trend:
        """The trend without any readings."""

    def infer(self, points: Array, levels_db: Array, covariance: Array) -> TrendFit:
        """The posterior, given (n,) levels at (n, d) points, where n is at least 1.

        `covariance` is the (n, n) covariance of the levels about the trend. It includes a wide
        prior on their overall level, so a constant error of the trend costs nothing.
        """
