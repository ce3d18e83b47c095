"""What a user knows besides the readings: transmitters' places, the ground, and walls.

Everything here is in the map's own metres, with x to the east and y to the north.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .units import Array


@dataclass(frozen=True, eq=False)
class KnownTransmitter:
    """A transmitter whose place is given.

    Attributes:
        position: (d,), with as many coordinates as the readings have.
        height_m: of the antenna above the bare ground, if it is known.
        azimuth_deg: of a sector antenna's beam, clockwise from the y axis, if it is known.
        beamwidth_deg: between the beam's half-power points, if it is known. 360 is no sector.
    """

    position: Array
    height_m: float | None = None
    azimuth_deg: float | None = None
    beamwidth_deg: float | None = None


@dataclass(frozen=True, eq=False)
class Relief:
    """The ground and what stands on it, on one grid of square cells. NaN is unknown.

    Attributes:
        terrain_m: (rows, columns) float32, the bare ground's height. Row 0 is the southernmost.
        clutter_m: the same shape: the height of buildings and trees above the ground.
        origin_m: (2,), the centre of the cell [0, 0].
        step_m: the side of a cell.
    """

    terrain_m: Array
    clutter_m: Array
    origin_m: Array
    step_m: float


@dataclass(frozen=True, eq=False)
class Surroundings:
    """All of it, for one fit.

    Attributes:
        transmitters: by channel; only channels that have any.
        walls: (w, 4) segments x1, y1, x2, y2.
        z_is_altitude: the readings' third coordinate has the datum of `Relief.terrain_m`. If
            false, it is a height above the ground.
        notes: sentences for the user on what was given and could not be used.
    """

    transmitters: Mapping[str, tuple[KnownTransmitter, ...]] = field(default_factory=dict)
    relief: Relief | None = None
    walls: Array | None = None
    z_is_altitude: bool = False
    notes: tuple[str, ...] = ()
