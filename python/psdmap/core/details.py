"""The types of `RadioMap.details`: plain JSON values, which `summary.json` holds too.

The keys are released. A key may be added, but none may change its name or its meaning.
"""

from typing import Any, TypedDict


class CrossValidation(TypedDict):
    """A map's RMS error in dB on readings that were held out: overall, and for each channel.

    `of_sums` is true if some of the `rows` are sums of channels.
    """

    rms_db: float
    folds: int
    of_sums: bool
    rows: int
    channels: dict[str, float]


class _Geographic(TypedDict, total=False):
    latlon: list[float]


class Position(_Geographic):
    """A `position` in the map's metres. A geographic map adds `latlon`, in degrees."""

    position: list[float]


class _Antenna(TypedDict, total=False):
    # Only of a sector antenna. The azimuth is clockwise from north, or from the y axis.
    azimuth_deg: float
    azimuth_std_deg: float
    beamwidth_deg: float
    sector_chance: float


class TransmitterEntry(Position, _Antenna):
    """One of a channel's transmitters. `known` is true if its place was given."""

    std_m: float
    covariance_m2: list[list[float]]
    path_loss_exponent: float
    chance: float
    known: bool


class GroundTermEntry(TypedDict):
    """The loss in dB that the readings show for each `unit` of a ground term, and its error."""

    loss_db: float
    std_db: float
    unit: str


class LeaderEntry(TypedDict):
    """The better-surveyed `channel` that a channel follows, and how closely."""

    channel: str
    same_transmitter_chance: float
    shadowing_share: float


class _Reason(TypedDict, total=False):
    reason: str  # Older maps have none.


class OutlierEntry(Position, _Reason):
    """A reading that was left out, and how far it was above what the others predict."""

    channel: str
    sensor: str | None
    error_db: float


class GainEntry(TypedDict):
    """A sensor's estimated gain, which was removed from its readings, and its standard error."""

    offset_db: float
    std_db: float


class _Unread(TypedDict, total=False):
    unread: list[list[float]]  # Positions that were read only during an outage.


class ActivityEntry(_Unread):
    """The share of the time that a channel is on, and its usual reading while off, if any."""

    duty: float
    duty_std: float
    off_db: float | None


class ChangeEntry(TypedDict):
    """A channel "appeared", "vanished", "rose" or "fell", after `after_s` and by `time_s`."""

    channel: str
    kind: str
    after_s: float
    time_s: float
    step_db: float | None


class History(TypedDict):
    """By channel, the level while on and the duty between each two `edges_s`; None if unknown."""

    edges_s: list[float]
    level_db: dict[str, list[float | None]]
    duty: dict[str, list[float | None]]


class Details(TypedDict, total=False):
    """What a fit used and found. The paper's methods add their settings, by name."""

    notes: list[str]
    cross_validation: CrossValidation | None
    spectra: dict[str, Any]
    activity: dict[str, ActivityEntry]
    changes: list[ChangeEntry]
    history: History
    silent_since_s: dict[str, float]

    # Of the log method. Dictionaries are by channel, and `gain_offsets` by sensor.
    covariance: dict[str, dict[str, float]]
    transmitters: dict[str, TransmitterEntry]
    all_transmitters: dict[str, list[TransmitterEntry]]  # The strongest first. Not in older maps.
    ground: dict[str, GroundTermEntry]  # By term, if a terrain, buildings or walls were given.
    given_files: dict[str, str]  # The names of those files, and of the transmitters', by setting.
    leaders: dict[str, LeaderEntry]
    gain_offsets: dict[str, GainEntry]
    faulty_sensors: list[str]
    wild_readings: list[OutlierEntry]
    wild_count: int
    half_life_s: float
