"""The priors and thresholds of the log method, grouped by the step that uses them.

A name ends in its unit. Without one, the value is a count or a pure number; a variance is in dB^2.
`_of_extent` is a fraction of the diagonal of the box around the survey.

Where a value comes from:

    Derived   It follows from the formula that is given.
    Physical  It is typical of radio propagation or of receivers.
    Cost      It bounds time or memory; a larger one would be no less right.
    unmarked  It was set by hand, with the simulated scenes of tests/log and the surveys of
              docs/benchmarks.md in view. It is not the optimum of any search.

A value marked Format is used again when a saved map is opened, so changing it changes old maps.
Quadrature nodes, batch sizes and guards against overflow stand beside their code.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PoolingRules:
    """How measurements become intervals, and how repeats and age count."""

    # A reading of this age has 1/65536 of a new one's weight, and is dropped.
    max_age_half_lives: int = 16
    # A reading one half-life old counts as a new one with this much more variance. Physical: the
    # usual shadowing.
    ageing_variance: float = 4.0**2
    # The width that stands in for a censored interval's, where a finite number is needed.
    censored_width_db: float = 6.0
    # A sum counts as one channel's if the others can add at most this share of its power...
    max_leak_share: float = 0.02
    # ...and that channel has at least this share of the row's phi.
    min_dominant_share: float = 0.75
    # A quantizer with cells this wide is coarse, and its bottom cell is given a lower bound...
    coarse_cell_db: float = 4.0
    # ...this many cells under its top: half a cell under the quantizer's range...
    bottom_depth_cells: float = 1.5
    # ...but at least this far under it.
    min_bottom_depth_db: float = 12.0
    # The prior of the scatter between repeats at one spot, and how many repeats it is worth.
    repeat_variance: float = 0.1
    repeat_prior_count: int = 3


@dataclass(frozen=True)
class DitherPriors:
    """How much a level varies between dithered repeats."""

    # The possible standard deviations: from a steady carrier to one that keys on and off by 30 dB.
    scatters_db: tuple[float, ...] = (0.1, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
    # Before any data, each is this many times less likely than the one before. Worth one spot.
    odds_of_less_scatter: float = 2.0


@dataclass(frozen=True)
class StopRules:
    """When a cluster of GPS fixes is one sensor standing still."""

    # The larger of the two radii that are tried; the other is half of it.
    radius_of_extent: float = 0.01
    # The fewest fixes within that radius.
    min_fixes: int = 8
    # The most fixes within twice the radius, for each one within it. A track has 2, an area 4.
    max_growth: float = 1.25
    # Levels that scatter by more than this come from a moving sensor. Physical: the usual fading.
    max_std_db: float = 2.0


@dataclass(frozen=True)
class NoiseFloorRules:
    """When measurements tell the receivers' noise from the channels."""

    # A row with this share of its phi on the noise measures the noise alone...
    min_own_share: float = 0.9
    # ...and the first guess is then this quantile of the spots' upper bounds on it.
    first_guess_quantile: float = 0.1
    # The share of the noise's column of phi that must lie outside the span of the channels'.
    min_separable_share: float = 0.02
    # The noise is shown if its estimate is this many standard errors above zero.
    min_sigmas: float = 2.5
    # The first guess, under the quietest spot's bound, where no single spot shows the noise.
    under_quietest_db: float = 10.0
    # Cost: the quietest spots that are asked, and the rows from which the span is found.
    max_spots: int = 400
    max_rows: int = 4000


@dataclass(frozen=True)
class EPSettings:
    """Expectation propagation (EP) between the map and each reading."""

    # A narrower interval is taken as Gaussian once. Derived: its standard deviation, width over
    # sqrt(12), is under 0.6 dB, which is small beside the fading.
    max_fixed_width_db: float = 2.0
    # The prior variances with which sums are first unmixed: of a channel, and of the noise.
    first_variance: float = 10.0**2
    first_noise_variance: float = 2.0**2
    # The least precision of a pseudo-observation, as a share of its cavity's. That of a censored
    # one is lower, or hundreds of bounds that are all met would together act as a measurement.
    min_precision_share: float = 0.03
    min_censored_precision_share: float = 1e-4
    # An update that moves the mean by this many standard deviations has the cavity's precision.
    max_shift_sigmas: float = 2.0
    # The share of each update that is taken. Updating all readings at once overshoots without it.
    damping: float = 0.7


@dataclass(frozen=True)
class UnmixingSettings:
    """The inner EP, which splits the sums at one spot into channels."""

    # Cost: sweeps from the first guess, and then in each round of the outer loop.
    first_sweeps: int = 24
    later_sweeps: int = 4
    # The share of each update that is taken.
    damping: float = 0.6
    # The least precision of a factor, as a share of its cavity's: of a prior, and of an interval.
    min_prior_precision_share: float = 1e-3
    min_interval_precision_share: float = 1e-6
    # The noise of an exact sum, which keeps the precision matrix invertible.
    min_noise_db: float = 0.003
    # How far a channel may be above the level at which it alone would fill all of a spot's sums.
    headroom_db: float = 6.0
    # Cost: the misfit is estimated once in this many sweeps.
    sweeps_per_misfit: int = 4
    # A squared residual counts as misfit beyond this many times the noise's variance.
    misfit_noise_variances: float = 3.0
    # Misfit noise grows with the predicted sum, up to this many times the spot's usual sum.
    max_misfit_sum: float = 2.0
    # In the misfit, a power is at least its tilted estimate over this, and so never negative.
    max_power_shortfall: float = 10.0


@dataclass(frozen=True)
class Hyperparameter:
    """A positive parameter of a covariance function, with its log-normal prior.

    For signal channel m, log(value_m) = log(typical) + common + own_m, where `common` is shared by
    all those channels. Both terms are Gaussian with zero mean.

    Attributes:
        name: unique among the parameters of one covariance function.
        typical: the prior median.
        typical_for_noise: the same for the noise channel, which varies little from place to place.
        common_std: the standard deviation of `common`. At 1, a factor of e is ordinary.
        own_std: that of `own_m`. The smaller it is, the more the channels borrow from each other.
        is_length: the typical values are fractions of the survey's extent; the value is in metres.
    """

    name: str
    typical: float
    typical_for_noise: float
    common_std: float = 1.0
    own_std: float = 0.4
    is_length: bool = False


# Physical: shadowing of about 4 dB, with a part of short range and fading of about 2 dB each.
VARIANCE = Hyperparameter("variance", 4.0**2, typical_for_noise=1.0, common_std=1.5, own_std=0.6)
LOCAL_VARIANCE = Hyperparameter("local_variance", 2.0**2, typical_for_noise=0.2, common_std=1.5)
FADING = Hyperparameter("fading", 2.0**2, typical_for_noise=0.5, common_std=1.5)
# The distances at which the two parts' correlations fall to 1/e.
RANGE = Hyperparameter("range_m", 0.2, typical_for_noise=0.3, is_length=True)
LOCAL_RANGE = Hyperparameter("local_range_m", 0.02, typical_for_noise=0.02, is_length=True)
# Vertical anisotropy: how many metres of ground one metre of height counts as.
ANISOTROPY = Hyperparameter("anisotropy", 1.0, typical_for_noise=1.0)
# s / (1 - s), where s is the share of the Matern 3/2 in the blend with the Matern 1/2.
SMOOTH_ODDS = Hyperparameter("smooth_odds", 0.5, typical_for_noise=1.0, common_std=1.5, own_std=0.6)


@dataclass(frozen=True)
class GPPriors:
    """The parts of a channel's Gaussian process that are not learned."""

    # The prior variance of the overall level about the readings' median: nearly flat. Format.
    level_variance: float = 20.0**2
    # The level of a channel that nothing sees, under the weakest reading of any other.
    unseen_below_db: float = 10.0
    # Ground is known within this share of the range from a reading. Derived: exp(-0.35)^2 = 1/2,
    # so the reading explains half of the shadowing's variance there.
    reach_of_range: float = 0.35
    # Away from readings, ground is unknown beyond this: a 90% interval of +-16 dB guides nobody.
    max_known_std_db: float = 10.0
    # Outside the survey, the standard deviation gains this much for each tenfold distance, as
    # a path-loss exponent that is wrong by 1 would cause. Format.
    extrapolation_db_per_decade: float = 10.0


@dataclass(frozen=True)
class OptimizerSettings:
    """The search for the hyperparameters. Steps and distances are in their natural logarithms."""

    # The bound on one parameter's step, and the least to which oscillation can shrink that bound.
    max_step: float = 0.8
    min_step_bound: float = 0.01
    # No parameter goes farther from its typical value: a factor of about 1,100.
    max_from_typical: float = 7.0
    # The standard deviation of the noise channel's parameters, which share nothing.
    noise_std: float = 1.0
    # Cost: a tiled channel is learned from one block that spans the ground, and some compact ones.
    wide_block_readings: int = 250
    compact_block_readings: int = 100
    compact_blocks: int = 10
    # Cost: with such a channel, the search ends at a step that adds less than this to each
    # channel's log likelihood. Derived: p parameters are uncertain by p / 2 in it anyway.
    settled_gain: float = 2.0


@dataclass(frozen=True)
class ScalingPriors:
    """The factor exp(shift + slope tanh((level - usual level) / prominent_db)) on the variance."""

    # How far above the usual level a place counts as near a transmitter. Format.
    prominent_db: float = 10.0
    # The Gaussian priors of the two parameters, and how far from zero they are tried.
    shift_std: float = 0.25
    slope_std: float = 0.7
    max_shift: float = 1.5
    max_slope: float = 2.5
    grid_step: float = 0.25
    # A larger error counts as this large, so that an outlier cannot raise the variance that it is
    # judged by.
    max_sigmas: float = 4.0
    # More readings count as this many, or the posterior would be narrower than the grid's step.
    max_effective_readings: int = 300
    # Cost: the readings that are used.
    max_readings: int = 4000
    # The standard deviation gains this much for each dB beyond what receivers can read. Format.
    std_per_censored_db: float = 0.4


@dataclass(frozen=True)
class TilingSettings:
    """Local Gaussian processes for large surveys. All are Format, and the counts are Cost."""

    # Up to this many readings, a channel is one exact Gaussian process.
    max_exact_readings: int = 500
    # The most readings that a tile owns, and the compact groups they are cut into: a power of 2.
    tile_readings: int = 96
    groups_per_tile: int = 8
    # The tiles around a tile whose groups it uses: the nearest singly, the next ones as means.
    neighbour_tiles: int = 8
    single_groups: int = 12
    mean_groups: int = 52
    # The farther tiles that it uses, as one mean each.
    far_tiles: int = 20
    # A tile fades out over this share of its side, or of a quarter of its longest side if more.
    overlap_share: float = 0.2
    min_side_share: float = 0.25
    # A tile's own level has the shadowing's variance over this. With a wide prior, tiles would
    # disagree in the gaps between readings.
    level_variance_divisor: float = 10.0


@dataclass(frozen=True)
class CellSettings:
    """When dense readings are pooled for the leave-one-out prediction. All are Cost."""

    # The shadowing within a cell has at most this share of the fading's variance.
    max_share_of_fading: float = 0.1
    # The fewest readings of the channel, and of its mean cell.
    min_readings: int = 20_000
    min_mean_readings: float = 1.5


@dataclass(frozen=True)
class OutlierRules:
    """When readings contradict the rest. docs/benchmarks.md has what each rule earns."""

    # The variance that is added to a reading that is left out. It then moves nothing, but is still
    # predicted and judged in the next round.
    ignored_variance: float = 1000.0**2
    # With fewer readings, their scatter is too uncertain to judge by.
    min_readings: int = 10
    # An outlier is this many robust standard deviations off...
    min_sigmas: float = 5.0
    # ...where that deviation is at least this share of the model's...
    min_robust_std: float = 0.3
    # ...and also this far off. Physical: ordinary fades and peaks are smaller.
    min_error_db: float = 20.0
    # The same for the common shift of all channels at a spot, which fading does not cause...
    min_spot_shift_db: float = 12.0
    # ...where each channel must show this share of the shift.
    min_share_of_shift: float = 0.5
    # No test rejects more than this share of what it judges.
    max_share: float = 0.25
    # A suspect is kept if one of this many nearest readings is within this share of its error.
    neighbours: int = 5
    max_neighbour_gap_share: float = 0.3
    # A sensor is faulty if this share of its readings, and more than one, are outliers...
    faulty_sensor_share: float = 0.3
    # ...unless such sensors together have this share of all readings.
    max_faulty_share: float = 0.5
    # A repeat is an outlier if it is this far from its spot's median...
    min_repeat_error_db: float = 20.0
    # ...and under this share of the spot's repeats are. More are a transmitter's bursts.
    max_repeat_share: float = 0.12


@dataclass(frozen=True)
class LonePeakRules:
    """When a channel's highest reading is suspected of making up a transmitter."""

    # Its lead over the next reading. Physical: twice the usual shadowing.
    min_lead_db: float = 8.0
    # Without it, the chance of a transmitter falls, and is under this...
    max_chance_without: float = 0.8
    # ...or its predictive density, per dB, is under this: about 6 standard deviations.
    max_density: float = 1e-9


@dataclass(frozen=True)
class FlatlineRules:
    """When a moving sensor reads one level wherever it goes."""

    # The fewest flat readings, and the fewest of other sensors near them.
    min_readings: int = 10
    # Levels that scatter by less than this are flat. Physical: the usual fading.
    max_flat_std_db: float = 2.0
    # The other sensors' levels there scatter by this much, and by this many times the flat ones'.
    min_varied_std_db: float = 3.0
    min_contrast: float = 4.0
    # A floor is the band of this width above this quantile of a sensor's levels...
    floor_width_db: float = 3.0
    floor_quantile: float = 0.02
    # ...if the next such band holds under this share as many readings...
    max_share_above_floor: float = 0.25
    # ...and it lies this far under the other sensors' levels.
    min_floor_drop_db: float = 12.0
    # Cost: the busiest sensors that are examined, and the readings of each that are compared.
    max_sensors: int = 100
    max_readings: int = 500


@dataclass(frozen=True)
class GainPriors:
    """Receivers' unknown gains."""

    # Physical: uncalibrated receivers differ by tens of dB.
    std_db: float = 20.0
    # Two sensors meet if this many spots of one are this close to the other's track.
    min_shared_spots: int = 5
    close_of_extent: float = 0.02
    # An offset farther than this from its group's median does not count in the reference level.
    max_usual_offset_db: float = 12.0
    # A channel whose levels scatter by less than this is idle. Physical: the usual fading.
    max_idle_std_db: float = 2.0
    # Cost: the busiest sensors that get an offset, and the spots of each that are compared.
    max_sensors: int = 100
    max_spots: int = 2000


@dataclass(frozen=True)
class LoopSettings:
    """How long the outer loop runs. Hyperparameters' moves are in their natural logarithms."""

    # Cost: the most rounds, passes over trend and hyperparameters in each, and steps in a pass.
    max_rounds: int = 14
    max_passes: int = 4
    max_newton_steps: int = 3
    # A pass ends when no hyperparameter steps farther than this...
    settled_step: float = 0.05
    # ...and the passes end when one moves them by less than this, RMS.
    settled_pass: float = 0.1
    # While a gain moves by this much, errors show the gains and not outliers.
    max_gain_step_to_screen_db: float = 1.0
    # The loop ends when gains and predictions move by less than this...
    settled_db: float = 0.1
    # ...and under this share of the verdicts change.
    settled_verdict_share: float = 0.0005


@dataclass(frozen=True)
class SummaryRules:
    """What the summary lists and warns of. None of these changes the map."""

    # A transmitter is listed if it is likelier than this.
    min_transmitter_chance: float = 0.5
    # Sites lie along a line if they scatter across it by less than this share of their scatter
    # along it. A located transmitter's place across it then has this much more standard deviation.
    line_width_share: float = 0.03
    beside_line_of_extent: float = 0.05
    # A note is made with fewer spots than this, or a larger censored share, misfit or last move.
    few_spots: int = 5
    mostly_censored_share: float = 0.85
    notable_misfit_db: float = 0.5
    notable_move_db: float = 1.0
    # Cost: the outliers that are listed, the spots that are cross-validated, and the readings
    # from which each fold's trend is inferred.
    max_outliers: int = 100
    max_validated_spots: int = 1500
    fold_trend_readings: int = 150
    # Cost: the readings of a channel that the folds are predicted from. The error across a block
    # of ground hardly falls with more.
    max_validation_readings: int = 30_000


POOLING = PoolingRules()
DITHER = DitherPriors()
STOPS = StopRules()
NOISE_FLOOR = NoiseFloorRules()
EP = EPSettings()
UNMIXING = UnmixingSettings()
GP = GPPriors()
OPTIMIZER = OptimizerSettings()
SCALING = ScalingPriors()
TILING = TilingSettings()
CELLS = CellSettings()
OUTLIERS = OutlierRules()
LONE_PEAK = LonePeakRules()
FLATLINE = FlatlineRules()
GAINS = GainPriors()
LOOP = LoopSettings()
SUMMARY = SummaryRules()
