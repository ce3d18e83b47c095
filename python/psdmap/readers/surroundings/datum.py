"""What a third coordinate means: an altitude, as the terrain's, or a height above the ground."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.surroundings import Relief
from ...core.units import Array
from .source import Survey

_CEILING_M = 150.0  # Drones stay under it, so a survey that is all above it has altitudes.
_SLACK_M = 5.0  # What a height, or the terrain under it, is commonly wrong by.
_MAX_GEOID_M = 110.0  # The most by which heights over the ellipsoid and over the sea differ.
_FOLLOWS = 0.8  # z follows the terrain if taking that off leaves under this much of its scatter.


@dataclass(frozen=True, eq=False)
class Datum:
    """The readings' third coordinate, and the ground under them.

    Attributes:
        lowest_z: of the readings; None if they have no third coordinate.
        is_altitude: z has the datum of the relief's terrain.
    """

    relief: Relief | None
    lowest_z: float | None = None
    is_altitude: bool = False

    @classmethod
    def of(cls, relief: Relief | None, survey: Survey) -> "Datum":
        """Judge the readings. The relief is lowered or raised if their altitudes need it."""
        if survey.sites.shape[1] < 3:
            return cls(relief)
        z = survey.sites[:, 2]
        datum = cls(relief, float(z.min()))
        ground = datum.terrain_m(survey.sites)
        if relief is None or not (known := np.isfinite(ground)).any():
            return datum
        z, ground = z[known], ground[known]
        is_flat = not ground.any()  # Buildings were given alone.
        if not (z.min() > _CEILING_M if is_flat else _are_altitudes(z, ground, survey)):
            return datum
        lowest_m = float(np.percentile(z - ground, 5))
        if is_flat or lowest_m < -_SLACK_M:
            survey.notes.append(
                f"The lowest readings are {abs(lowest_m):,.0f} m {'above' if is_flat else 'under'} "
                "the ground, so their altitudes have another datum. They are taken to be on it."
            )
            relief = replace(relief, terrain_m=relief.terrain_m + np.float32(lowest_m))
        return cls(relief, datum.lowest_z, is_altitude=True)

    @property
    def knows_ground(self) -> bool:
        """Whether `ground_z` is more than a guess."""
        return self.relief is not None or (self.lowest_z or 0.0) <= _CEILING_M

    def terrain_m(self, points: Array) -> Array:
        """The terrain under (n, d) points; NaN where it is unknown."""
        if self.relief is None:
            return np.full(len(points), np.nan)
        return cells_at(self.relief, self.relief.terrain_m, points)

    def ground_z(self, place: Array) -> float:
        """The z that a reading on the ground at this place would have."""
        if self.relief is None or not self.is_altitude:
            return 0.0 if self.knows_ground else self.lowest_z or 0.0
        if np.isfinite(ground := self.terrain_m(place[None])[0]):
            return float(ground)
        rows, columns = np.nonzero(np.isfinite(self.relief.terrain_m))
        column, row = (place - self.relief.origin_m) / self.relief.step_m
        nearest = np.argmin(np.hypot(rows - row, columns - column))
        return float(self.relief.terrain_m[rows[nearest], columns[nearest]])

    def height_of(self, z: float, place: Array, is_called_altitude: bool) -> float:
        """The height above the ground of a transmitter's z, on a map that has none; or NaN."""
        ground = self.terrain_m(place[None])[0]
        if ground and z > ground - _SLACK_M and (is_called_altitude or ground > _CEILING_M):
            return max(float(z - ground), 0.0)
        return np.nan if is_called_altitude and not z < ground else z


def cells_at(relief: Relief, layer: Array, points: Array) -> Array:
    """The cell of one of the relief's layers at each of (n, d) points; NaN outside the grid."""
    index = np.rint((points[:, :2] - relief.origin_m) / relief.step_m)[:, ::-1]
    is_inside = ((index >= 0) & (index < layer.shape)).all(axis=1)
    values = np.full(len(points), np.nan)
    values[is_inside] = layer[tuple(index[is_inside].astype(int).T)]
    return values


def _are_altitudes(z: Array, ground: Array, survey: Survey) -> bool:
    above = z - ground
    follows = above.std() < _FOLLOWS * z.std()
    if np.percentile(above, 5) < -_SLACK_M:
        return bool(abs(np.median(above)) < _MAX_GEOID_M and (follows or z.min() > _CEILING_M))
    if follows or z.min() > _CEILING_M or np.percentile(z, 5) < -_SLACK_M:
        return True
    if np.median(ground) < _SLACK_M:
        return False  # At sea level both are the same, and under it an altitude would be negative.
    # Either would do. A GNSS receiver logs altitudes, and a local survey heights.
    taken = "altitudes, as the terrain's are" if survey.frame else "heights above the ground"
    survey.notes.append(f"The readings' third coordinates are taken as {taken}.")
    return survey.frame is not None
