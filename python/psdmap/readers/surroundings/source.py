"""What the four kinds of surroundings share: a name, and a survey that they may not suit."""

from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from ...core.errors import InputError
from ...core.geography import GeoFrame
from ...core.units import Array

_MIN_SIZE_M = 1.0


@dataclass(frozen=True, eq=False)
class Source:
    """An opened file, or rows from Python. `name` is what messages call it."""

    name: str

    @property
    def short_name(self) -> str:
        """The name without its folder, as a result records it."""
        return PurePath(self.name).name


@dataclass(frozen=True, eq=False)
class Survey:
    """The readings that the surroundings are placed around, and what there is to say of that.

    Attributes:
        sites: (N, d) in the metres of `frame`, where there is one.
        is_live: more readings may come, so a source that does not suit these is no error.
        notes: sentences for the user, which grow as the sources are placed.
    """

    sites: Array
    frame: GeoFrame | None
    is_live: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def box(self) -> Array:
        """(2, 2): the sites' least x and y, and their greatest; (2, 1) on a line."""
        return np.array([self.sites[:, :2].min(axis=0), self.sites[:, :2].max(axis=0)])

    @property
    def size_m(self) -> float:
        """The longer side of `box`."""
        return max(float(np.ptp(self.box, axis=0).max()), _MIN_SIZE_M)

    @property
    def whereabouts(self) -> str:
        """The middle of the sites, for a message."""
        return place_text(self.box.mean(axis=0), self.frame)

    def distance_m(self, points: Array) -> Array:
        """How far each of (n, 2) points is outside `box`; infinite for one that is not finite."""
        distance = np.linalg.norm(points - np.clip(points, *self.box), axis=1)
        return np.where(np.isnan(distance), np.inf, distance)

    def from_degrees(self, latlon: Array) -> Array:
        """(n, 2) metres of (n, 2) degrees, and NaN for those that are not on the globe."""
        assert self.frame is not None
        points = np.full(latlon.shape, np.nan)
        if (is_on_globe := (np.abs(latlon) <= (90, 360)).all(axis=1)).any():
            points[is_on_globe] = self.frame.to_metres(latlon[is_on_globe])
        return points

    def note(self, source: Source, text: str) -> None:
        """Tell the user of a guess, or of something that could not be used."""
        sentence = f"{source.short_name}: {text}" + "." * (not text.endswith("?"))
        if sentence not in self.notes:
            self.notes.append(sentence)

    def refuse(self, error: InputError) -> None:
        """Raise the error; or, in a live survey, note it, and let the caller go on without."""
        if not self.is_live:
            raise error
        self.notes.append(f"Not used: {error}" + "." * (not str(error).endswith("?")))


def place_text(point: Array, frame: GeoFrame | None) -> str:
    """A point of a map, in the coordinates that its user knows."""
    if frame:
        return "lat {:.4f}, lon {:.4f}".format(*frame.to_latlon(point)[0])
    return ", ".join(f"{axis} {value:.7g}" for axis, value in zip("xy", point, strict=False))
