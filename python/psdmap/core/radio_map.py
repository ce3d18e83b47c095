"""A fitted map, and what can be asked of it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from . import checks
from .areas import areas_of, within_areas
from .bandplan import NOISE
from .details import Details, TransmitterEntry
from .errors import InputError
from .field import Field
from .files import PathLike, replacing
from .map_archive import packed, unpacked
from .map_parts import (
    MapParts,
    duty_of,
    floor_of,
    occupancy_of,
    probabilistic_field,
    shape_of,
    unheard_channels,
    with_details,
    with_spectra,
)
from .map_spectra import in_channels, noise_bandwidth_hz, unit_spectra
from .measurements import Measurements, as_positions
from .support import lattice_over
from .units import Array, to_db

__all__ = [
    "RadioMap",
    "duty_of",
    "floor_of",
    "level_while_on_db",
    "probabilistic_field",
    "shape_of",
    "unheard_channels",
    "with_details",
    "with_spectra",
]

_MAX_NEXT = 500


@dataclass(frozen=True, eq=False)
class RadioMap(MapParts):
    """Power per channel, PSD and SNR at any position.

    Positions are (n, d) arrays in metres, or one position. A map of geographic readings has a
    `frame`: pass it `frame.to_metres(latlon)`.

    Attributes:
        method: the estimator that made it.
        channels: the M names, in the order of every result's columns.
        field: the fitted function. Its class is not public.
        sites: (N, d), the positions that were measured.
        floor: (M,), the least linear power that `power_db` reports. The paper's estimators
            are linear in power, and can predict zero or less.
        frame: the projection between degrees and metres; None if the positions were in metres.
        bandplan: the channels' spectra, which `psd` needs; None if the input had none.
        details: the parameters that the fit used and what it found, as plain JSON values.
            Its `notes` are sentences for the user, such as what the data left undetermined.
        spectra: for a map of reports, what they said of the spectra.
    """

    @classmethod
    def fitted_to(
        cls, measurements: Measurements, method: str, field: Field, details: Mapping[str, Any]
    ) -> "RadioMap":
        """The map of the `field` that a `method` fitted, with its `details`.

        The channels, sites, frame and spectra are those of the `measurements`.
        """
        data = measurements
        radio_map = cls(
            method=method,
            channels=data.channels,
            field=field,
            sites=data.sites,
            floor=floor_of(data),
            frame=data.frame,
            bandplan=data.bandplan,
            details=cast(Details, details),
        )
        radio_map = with_spectra(radio_map, data.spectra) if data.spectra else radio_map
        return with_details(radio_map, {"notes": list(data.notes)}) if data.notes else radio_map

    @property
    def dimensions(self) -> int:
        """1, 2 or 3."""
        return int(self.sites.shape[1])

    def power(self, positions: ArrayLike) -> Array:
        """(n, M) linear powers at `positions`, a column for each channel. No floor is applied.

        Raises:
            InputError: a position is not finite, or has the wrong number of coordinates. All
                methods that take positions check them so.
        """
        return self.field.power(self._points(positions))

    def power_db(self, positions: ArrayLike) -> Array:
        """(n, M) levels in dB at `positions`, no lower than `floor`."""
        return to_db(np.maximum(self.power(positions), self.floor))

    def std_db(self, positions: ArrayLike) -> Array | None:
        """(n, M) standard deviations in dB of a fresh reading at `positions`, fading included.

        Only the log method has them; the others give None.
        """
        points, field = self._points(positions), probabilistic_field(self)
        std_db = self.field.std_db(points)
        if field and (is_unread := occupancy_of(self).is_unread(field, points)).any():
            doubt_db = occupancy_of(self).shielding_std_db(self.power_db(points))
            std_db = np.hypot(field.std_db(points), is_unread * doubt_db)
        if std_db is None or self.spectra is None:
            return std_db
        return np.hypot(std_db, [self.spectra.std_db.get(name, 0.0) for name in self.channels])

    def supported(self, positions: ArrayLike) -> Array:
        """(n, M): false where a channel has no reading near `positions`, so the map is a guess."""
        points = self._points(positions)
        heard = np.array([name not in unheard_channels(self) for name in self.channels])
        if field := probabilistic_field(self):
            return field.supported(points) & heard & ~occupancy_of(self).is_unread(field, points)
        return within_areas(areas_of(self.sites), points)[:, None] & heard

    def chance_above(self, positions: ArrayLike, level_db: float) -> Array:
        """(n, M) probabilities that a fresh reading at `positions` is above `level_db`.

        For a channel that is on only at times, this counts the time that it is off.

        Raises:
            InputError: the map is not of the log method.
        """
        level_db = checks.number("level_db", level_db)
        std_db = self.std_db(positions)
        if std_db is None:
            raise self._needs_log("a probability")
        if_on = ndtr((self.power_db(positions) - level_db) / std_db)
        return occupancy_of(self).chance_above(level_db, if_on)

    def duty(self, positions: ArrayLike) -> Array:
        """(n, M) at `positions`: the share of the time that each channel is on.

        It is 1 for a channel that was never seen to switch, even if it holds only noise. The log
        method's levels are those while on. A channel has one duty everywhere.
        """
        return np.tile(occupancy_of(self).duty, (len(self._points(positions)), 1))

    def transmitters(self) -> dict[str, TransmitterEntry]:
        """The transmitter of each channel whose levels fall off from one place, by channel.

        Each has a `position` in metres (and `latlon`, on a geographic map), that position's `std_m`
        and `covariance_m2`, the `path_loss_exponent`, the `chance` that there is such a place, and
        whether it was `known` beforehand. A sector antenna adds `azimuth_deg`, clockwise from north
        or from the y axis, `azimuth_std_deg` and `beamwidth_deg`. Of several transmitters on a
        channel this is the strongest. The result is a copy.

        Raises:
            InputError: the map is not of the log method.
        """
        if "transmitters" not in self.details:
            raise self._needs_log("locating a transmitter")
        return copy.deepcopy(self.details["transmitters"])

    def all_transmitters(self) -> dict[str, list[TransmitterEntry]]:
        """By channel, every transmitter, the strongest first. Each is as in `transmitters`.

        Raises:
            InputError: the map is not of the log method.
        """
        if "all_transmitters" in self.details:
            return copy.deepcopy(self.details["all_transmitters"])
        return {name: [entry] for name, entry in self.transmitters().items()}

    def where_next(
        self,
        count: int = 1,
        candidates: ArrayLike | None = None,
        channels: str | Sequence[str] | None = None,
    ) -> Array:
        """(count, d) places whose readings would teach the most, the best first.

        Args:
            count: how many places, from 1 to 500.
            candidates: (n, d) places that can be reached, which are also those whose levels
                matter. By default they fill the box around the sites.
            channels: one name or several; by default all but the noise.

        Raises:
            InputError: the map is not of the log method, a channel is unknown, or there are fewer
                than `count` candidates.
        """
        field = probabilistic_field(self)
        if field is None:
            raise self._needs_log("choosing where to measure")
        places = lattice_over(self.sites) if candidates is None else self._points(candidates)
        count = checks.integer("count", count, 1, min(len(places), _MAX_NEXT))
        if isinstance(channels, str):
            channels = [channels]
        names = channels or [name for name in self.channels if name != NOISE] or self.channels
        wanted = [self.channels.index(checks.choice("a channel", n, self.channels)) for n in names]
        return places[field.where_next(places, count, wanted)]

    def psd(self, positions: ArrayLike, frequency_hz: ArrayLike) -> Array:
        """(n, frequencies) power per Hz: Gamma(x, f) = sum_m l_m(x) phi_m(f), equation (1).

        phi_m is the spectrum that was learned from the reports, or else the band plan's. A power
        below zero counts as zero. The PSD is NaN in a channel that no filter listened to, and
        outside the channels it is only the noise's: see `psd_is_measured`.

        Args:
            positions: (n, d), or one position.
            frequency_hz: one absolute frequency, or several.

        Raises:
            InputError: the map has no band plan.
        """
        frequencies = np.atleast_1d(np.asarray(frequency_hz, dtype=float))
        shapes = unit_spectra(self, frequencies, self._noise_is_known())
        return np.maximum(self.power(positions), 0.0) @ shapes

    def psd_is_measured(self, frequency_hz: ArrayLike) -> Array:
        """For each of `frequency_hz`, whether `psd` rests on a measurement of it.

        It does not where no filter listened, nor at a signal that lies outside every channel. A map
        of files knows its channels and, if it has a noise channel, the floor between them.
        """
        frequencies = np.atleast_1d(np.asarray(frequency_hz, dtype=float))
        is_measured = self._noise_is_known() | in_channels(self, frequencies)
        return is_measured & self.spectra.is_measured(frequencies) if self.spectra else is_measured

    def snr_db(self, positions: ArrayLike) -> Array:
        """(n, M - 1) at `positions`: each channel over the noise within its own bandwidth, in dB.

        A map without a band plan knows no bandwidths, and compares with the whole noise power.

        Raises:
            InputError: the map has no noise channel.
        """
        if NOISE not in self.channels:
            raise InputError(f"this map has no SNR, because it has no {NOISE!r} channel")
        noise = self.channels.index(NOISE)
        levels = self.power_db(positions)
        ratio = np.delete(levels, noise, axis=1) - levels[:, [noise]]
        if self.bandplan is None:
            return ratio
        edges = [self.bandplan.channel(name).edges_hz for name in self.channels if name != NOISE]
        return ratio - to_db(np.diff(edges).ravel() / noise_bandwidth_hz(self.bandplan))

    def save(self, path: PathLike) -> None:
        """Write the map to `path` as a versioned .npz file without pickle, atomically."""
        with replacing(path) as file:
            file.write(self.to_bytes())

    def to_bytes(self) -> bytes:
        """The content of the file that `save` writes."""
        return packed(self)

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[str, Array],
        field_kinds: Mapping[str, Callable[[Mapping[str, Array]], Field]],
    ) -> "RadioMap":
        """The map that `save` wrote. `load_map` opens a file and calls this.

        Args:
            arrays: the file's arrays, by name.
            field_kinds: for each kind of field, the function that rebuilds it from its arrays.

        Raises:
            InputError: the map is of a newer release.
        """
        return cls(**vars(unpacked(arrays, field_kinds)))

    def _points(self, positions: ArrayLike) -> Array:
        one_point = np.ndim(positions) == 0 or (np.ndim(positions) == 1 and self.dimensions > 1)
        points = as_positions(np.atleast_2d(positions) if one_point else positions)
        if points.shape[1] != self.dimensions:
            raise InputError(
                f"this map needs positions with {self.dimensions} coordinates, "
                f"not {points.shape[1]}"
            )
        return points

    def _noise_is_known(self) -> bool:
        """If it is not, its level is only an upper bound, and the channels include their noise."""
        if NOISE not in self.channels:
            return False
        some_sites = self.sites[:: len(self.sites) // 100 + 1]
        return bool(self.supported(some_sites)[:, self.channels.index(NOISE)].any())

    def _needs_log(self, purpose: str) -> InputError:
        return InputError(f"{purpose} needs a map of the log method, and this is of {self.method}")


def level_while_on_db(radio_map: RadioMap, positions: ArrayLike) -> Array:
    """(n, M) levels while each channel is on; NaN for one that is never on.

    Raises:
        InputError: the map is not of the log method, and has a channel that is at times off.
    """
    duty = radio_map.duty(positions)
    if probabilistic_field(radio_map) is None and np.any(duty < 1):
        raise radio_map._needs_log("the level of a channel that is on only at times")
    return np.where(duty > 0, radio_map.power_db(positions), np.nan)
