"""A map's transmitters as outlines and as words, for every picture and page that shows them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import chdtri

from ..core.details import TransmitterEntry
from ..core.radio_map import RadioMap
from ..core.units import Array

REGION_CHANCE = 0.9
BEAM_SHARE = 0.1  # A sector's wedge is this long, as a share of the map's longer side.
_REGION_CORNERS = 65
_BEAM_CORNERS = 17
_USUAL_BEAMWIDTH_DEG = 65.0


def transmitters_of(radio_map: RadioMap) -> dict[str, list[TransmitterEntry]]:
    """As `all_transmitters`, but none for a method that does not look for them."""
    return radio_map.all_transmitters() if "transmitters" in radio_map.details else {}


def region_of(transmitter: TransmitterEntry) -> Array:
    """(n, 2): the ellipse that holds the transmitter with `REGION_CHANCE`, seen from above.

    On a line it is an interval, with y = 0. A place that is certain has no points.
    """
    covariance_m2 = np.array(transmitter["covariance_m2"])[:2, :2]
    if not (covariance_m2.any() and np.isfinite(covariance_m2).all()):
        return np.empty((0, 2))
    variances_m2, axes = np.linalg.eigh(covariance_m2)
    radii_m = np.sqrt(np.maximum(variances_m2, 0) * chdtri(len(axes), 1 - REGION_CHANCE))
    turn = np.linspace(0, 2 * np.pi, _REGION_CORNERS)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])[:, : len(axes)]
    outline = transmitter["position"][:2] + (circle * radii_m) @ axes.T
    return np.pad(outline, ((0, 0), (0, 2 - len(axes))))


def beam_of(transmitter: TransmitterEntry, length_m: float) -> Array:
    """(n, 2): a closed wedge over a sector's beam. Any other antenna has no points."""
    if not is_sector(transmitter):
        return np.empty((0, 2))
    width_deg = transmitter.get("beamwidth_deg", _USUAL_BEAMWIDTH_DEG)
    turn = np.radians(
        transmitter["azimuth_deg"] + width_deg * np.linspace(-0.5, 0.5, _BEAM_CORNERS)
    )
    arc = length_m * np.column_stack([np.sin(turn), np.cos(turn)])
    return transmitter["position"][:2] + np.pad(arc, ((1, 1), (0, 0)))


def beam_length_m(radio_map: RadioMap) -> float:
    """For a wedge that is drawn once, to be seen at any zoom."""
    return BEAM_SHARE * float(np.ptp(radio_map.sites[:, :2], axis=0).max())


def is_sector(transmitter: TransmitterEntry) -> bool:
    """Whether it has a beam that points one way over the ground."""
    has_beam = "azimuth_deg" in transmitter and transmitter.get("beamwidth_deg", 0) < 360
    return has_beam and len(transmitter["position"]) > 1


def describe_beam(transmitter: TransmitterEntry) -> str:
    """As "azimuth 120 ± 8°, beamwidth 65°"; or "" if it is no sector."""
    if not is_sector(transmitter):
        return ""
    text = f"azimuth {round(transmitter['azimuth_deg']) % 360}"
    if std_deg := transmitter.get("azimuth_std_deg"):
        text += f" ± {max(std_deg, 1):.0f}"
    width_deg = transmitter.get("beamwidth_deg")
    return f"{text}°, beamwidth {width_deg:.0f}°" if width_deg else f"{text}°"


def page_entries(radio_map: RadioMap) -> Mapping[str, list[dict[str, Any]]]:
    """By channel, what the report's script draws of each transmitter."""
    length_m = beam_length_m(radio_map)

    def entry(transmitter: TransmitterEntry) -> dict[str, Any]:
        return {
            "position": transmitter["position"],
            "known": transmitter["known"],
            "region": region_of(transmitter).round(3).T.tolist(),
            "beam": beam_of(transmitter, length_m).round(3).T.tolist(),
        }

    return {name: list(map(entry, each)) for name, each in transmitters_of(radio_map).items()}
