"""The priors of the trend's parts. `../priors.py` explains the units and the marks."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class PathLossPriors:
    """Path loss, and the grid over the places of one round transmitter."""

    # Physical: 2 in free space, and about 4 in towns.
    exponent: float = 3.0
    exponent_std: float = 1.0
    # Equally likely radii within which the level stops rising, as under a mast.
    near_of_extent: tuple[float, ...] = (0.005, 0.02, 0.08)
    # Equally likely distances at which it meets the noise floor; half of the time it never does.
    floor_of_extent: tuple[float, ...] = (0.1, 0.3, math.inf, math.inf)
    # The prior odds of path loss against a flat trend. They are even if the place is unknown.
    odds_if_known: float = 9.0
    # With fewer readings the trend is flat: if the place is unknown, and if it is known.
    min_readings: int = 8
    min_readings_if_known: int = 3
    # How far beyond the survey's box places are tried, and over what distance their prior falls
    # by a factor of e there.
    margin_of_extent: float = 0.5
    outside_decay_of_extent: float = 0.15
    # Around a transmitter on unknown ground, the trend is held level within this many times the
    # distance by which its nearest reading is out of reach.
    plateau_per_gap: float = 2.0
    # Cost: the first grid, how often its likeliest boxes are split in three each way, and how many.
    boxes_per_side: int = 16
    refinements: int = 4
    boxes_refined: int = 10
    # Cost: a floor that trails by this much on the first grid is not tried on the finer ones.
    hopeless_log_factor: float = 12.0
    # Cost: the surfaces that stand for the posterior.
    draws: int = 48
    # Cost: a tiled channel adds this many readings, from the nearest one in so many, around its
    # transmitter. An even sample has too few where the trend is steepest.
    near_readings: int = 60
    near_one_in: int = 10


@dataclass(frozen=True)
class SourcePriors:
    """Gaussian priors of one transmitter's parameters, and of the noise floor under them all."""

    # Its level at the reference distance, about this quantile of the readings.
    reference_of_extent: float = 0.1
    level_quantile: float = 0.8
    level_std_db: float = 15.0
    # The radius within which the level stops rising, and the deviation of its logarithm.
    near_of_extent: float = 0.015
    log_near_std: float = 1.1
    # Physical: indoors it is at least the antenna's height over the receiver's.
    min_near_m: float = 1.0
    # Physical: with the walls counted apart, what is left is free space, as in COST 231's model.
    exponent_between_walls: float = 2.0
    # An unknown place, about the middle of the survey.
    place_std_of_extent: float = 0.35
    # The floor, under this quantile of the readings.
    floor_quantile: float = 0.1
    floor_below_db: float = 5.0
    floor_std_db: float = 12.0
    # Physical: a sector's beam is 65 to 90 degrees wide, and its back 25 dB down, which scattering
    # partly fills in.
    beamwidth_deg: float = 75.0
    log_beamwidth_std: float = 0.4
    back_loss_db: float = 18.0
    back_loss_std_db: float = 7.0
    # Physical: how well an antenna is mounted, and how much scattering widens its beam.
    given_azimuth_std_deg: float = 5.0
    given_log_beamwidth_std: float = 0.2
    # An unknown height, in steps of `GroundPriors.heights_m`.
    height_step: float = 0.7
    height_step_std: float = 0.7


@dataclass(frozen=True)
class SearchPriors:
    """Which transmitters a channel is taken to have."""

    # The prior odds of one more transmitter depend on how far it rises above all the rest at its
    # best reading, in standard deviations of the shadowing. Real shadowing has heavier tails than
    # its model: a street in line of sight is a peak too. So a low one needs overwhelming evidence.
    # The logarithm of the odds is interpolated.
    peak_sigmas: tuple[float, ...] = (2.0, 3.0, 4.0)
    odds_of_peak: tuple[float, ...] = (1 / 1000, 1 / 3, 3.0)
    # Physical: the shadowing of a town. A smaller figure says little of its rare peaks.
    min_shadowing_db: float = 7.0
    # A vaguer reading was left out, or is only a bound.
    max_trusted_variance: float = 30.0**2
    # Another transmitter must be the strongest at this many readings, so that no outlier is one.
    min_own_readings: int = 3
    # The odds that an antenna is a sector, if nothing is said of it.
    odds_of_sector: float = 1 / 3
    # The odds that the levels fall off from the given places, against any others or none.
    odds_of_known: float = 9.0
    # Given places that end up less likely than this are told, and a located one is listed.
    min_weight_of_given: float = 0.2
    # The odds of a first transmitter, in the `chance` that is reported. Shadowing alone often has
    # a hill that fits one a few times better than none; 8 times better in about 2% of the scenes.
    odds_to_report: float = 1 / 8
    # Real ground often feigns a sector or a further transmitter, so in the map their log odds L
    # count as (L - 6) / 5. A mean of two trends keeps most of the better one's gain.
    even_log_odds_in_map: float = 6.0
    temperature_in_map: float = 5.0
    # A sector is reported if it is likelier than this.
    min_sector_chance: float = 0.7
    # With fewer readings, no further transmitter or sector is looked for at an unknown place.
    min_readings: int = 20
    # Cost: the most transmitters, and the places and azimuths from which each is looked for.
    max_transmitters: int = 8
    start_places: int = 8
    start_azimuths: int = 6
    # Cost: neither is fitted unless a score test of the residuals reaches this.
    min_bump_sigmas: float = 2.8
    min_beam_log_factor: float = -0.7
    # Cost: how often the loop looks for them, and the least weight of a hypothesis beside the best.
    max_searches: int = 2
    min_weight: float = 0.04
    # The map keeps to one transmitter unless several have this weight.
    min_weight_of_several: float = 0.9


@dataclass(frozen=True)
class GroundTerm:
    """Something on the path that costs signal, with the prior of its loss in dB for each `unit`."""

    name: str
    unit: str
    loss_db: float
    std_db: float


# Physical: a single knife edge overstates the loss, as signal also goes round and is scattered.
# Foliage costs about 1 dB times the root of its depth in metres (Weissberger's model), and the last
# two terms repeat a part of that.
RELIEF_TERMS = (
    GroundTerm("surface_diffraction", "dB of knife-edge loss", 0.25, 0.2),
    GroundTerm("terrain_diffraction", "dB of knife-edge loss", 0.3, 0.25),
    GroundTerm("obstructed_length", "square root of a metre obstructed", 0.5, 0.4),
    GroundTerm("built_length", "square root of a metre of built-up path", 0.25, 0.3),
    GroundTerm("receiver_clutter", "tenth that is built on around the receiver", 0.5, 0.5),
)
# Physical: plasterboard costs 1 to 3 dB and brick 3 to 8, and a plan may draw both faces. The first
# wall costs more than the next, since behind it the signal also comes through doors.
WALL_TERMS = (
    GroundTerm("walls", "wall crossed", 1.5, 2.0),
    GroundTerm("first_wall", "path that crosses any wall", 3.0, 4.0),
)


@dataclass(frozen=True)
class GroundPriors:
    """How the ground's terms are worked out, which is Format, and how channels share them."""

    # The wavelength of the knife edge. The learned loss makes up for another.
    wavelength_m: float = 0.5
    # Of a receiver whose position has no height.
    receiver_height_m: float = 1.5
    # The heights above its roof, or the ground, between which an unknown antenna's is learned.
    heights_m: tuple[float, ...] = (2.0, 10.0, 50.0)
    # Signal also comes by way of what stands beside the receiver, so the terms are averaged with
    # those of two paths that end this far to either side. Physical: a street's width, and for walls
    # half of a door's.
    side_m: float = 20.0
    wall_side_m: float = 0.5
    # Ground is built on if something this high stands on it, be it a tree. That is averaged with a
    # Gaussian window of this deviation.
    min_built_m: float = 2.0
    built_window_m: float = 25.0
    # The two terms of built ground fall by a factor of e when the receiver is this much higher.
    roofs_m: float = 15.0
    # Cost: the samples of each path's profile.
    profile_samples: int = 48
    # The prior odds that the ground data is right, and matters.
    odds_of_use: float = 1.0
    # A channel's own losses differ from the shared ones by this share of their prior deviation.
    own_share: float = 0.4


@dataclass(frozen=True)
class AreaRules:
    """When a survey's far-apart areas get trends of their own."""

    # Areas of this many sites must hold this share of all sites. Otherwise the sites are scattered.
    min_sites: int = 10
    min_share: float = 0.9
    # Derived: a transmitter's place and power are three unknowns, which so many levels always fit.
    max_few: int = 3
    # Cost: the sites from which areas are found, and the readings of all of them for the trends.
    max_sites: int = 20_000
    max_readings: int = 750


@dataclass(frozen=True)
class MastPriors:
    """When a channel follows another from the same mast, and how closely."""

    # Physical: path loss is much the same in another band, and shadowing correlates by 0.5 to 0.9.
    trend_share: float = 1.0
    trend_share_std: float = 0.25
    shadowing_share: float = 0.7
    shadowing_share_std: float = 0.3
    # The broad part of a leader's map is a mean over this distance, of so many places. Format.
    broad_of_extent: float = 0.1
    broad_readings: int = 150
    # The prior odds of following any of the other channels; and of following one whose given place
    # is the same, to within this distance.
    odds: float = 0.2
    odds_if_known: float = 9.0
    same_place_of_extent: float = 0.005
    # A channel follows none if it is likelier than this to be unrelated.
    max_unrelated_weight: float = 0.7
    # The most weight that the leader's place has in the follower's ellipse.
    max_weight_of_place: float = 0.9
    # A leader has this many readings where the follower has none, and this share of the follower's.
    min_new_readings: int = 20
    min_new_share: float = 0.5
    # Cost: the channels that may lead, their readings, and the leaders that each follower weighs.
    max_leaders: int = 48
    max_leader_readings: int = 4000
    max_offers: int = 3


@dataclass(frozen=True)
class FloorRules:
    """Where the noise floor is taken to be, when it is subtracted for a search."""

    # This far under this quantile of the readings.
    quantile: float = 0.02
    below_db: float = 0.5
    # Physical: by how much a receiver's floor wanders.
    std_db: float = 2.0
    # Readings that span less are left as they are: all of them would count as vague.
    min_span_db: float = 20.0


PATH_LOSS = PathLossPriors()
FLOOR = FloorRules()
AREAS = AreaRules()
MAST = MastPriors()
SOURCE = SourcePriors()
SEARCH = SearchPriors()
GROUND = GroundPriors()
