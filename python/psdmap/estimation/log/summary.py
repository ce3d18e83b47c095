"""What a fit of the log method found, as the `details` of its map."""

from collections.abc import Iterator

import numpy as np

from ...core.areas import areas_of
from ...core.bandplan import NOISE
from ...core.details import Details, GainEntry, OutlierEntry, Position, TransmitterEntry
from ...core.measurements import Measurements
from ...core.notes import HIDDEN_NOISE_NOTE
from ...core.support import extent_of
from ...core.text import counted, listed
from ...core.units import Array
from .gp.trend import Transmitter
from .priors import SUMMARY
from .result import ChannelFit, LogFit
from .rules import Rule
from .subsample import low_discrepancy_indices
from .trend.findings import describe_trends

_SITES_FOR_A_LINE = 300


def describe(fit: LogFit, data: Measurements) -> Details:
    """Plain JSON values; docs/log-method.md lists the keys."""
    channels = dict(zip(data.channels, fit.channels, strict=True))
    faulty_ids = fit.pooled.spots.sensor_ids[fit.verdicts.is_faulty]
    left_out = np.count_nonzero(fit.verdicts.is_left_out)
    transmitters = {
        name: [_transmitter_entry(transmitter, each, data) for transmitter in found]
        for name, each in channels.items()
        if (found := list(filter(_is_listed, each.trend_fit.transmitters)))
    }
    details: Details = {
        "covariance": {name: each.kriging.covariance.summary() for name, each in channels.items()},
        "transmitters": {name: entries[0] for name, entries in transmitters.items()},
        "all_transmitters": transmitters,
        "gain_offsets": _gain_entries(fit, data),
        "faulty_sensors": [_sensor_name(data, sensor_id) for sensor_id in faulty_ids],
        "wild_readings": _outlier_entries(fit, data),
        "wild_count": int(left_out + np.count_nonzero(fit.pooled.repeat_error_db)),
    }
    trend_fits = {name: each.trend_fit for name, each in channels.items()}
    of_trends = describe_trends(trend_fits, fit.losses)
    details.update(of_trends)
    details["notes"] = [
        *_notes_on_the_data(fit, data),
        *_notes_on_faults(fit, data, details),
        *of_trends["notes"],
    ]
    if names := [
        name
        for name in transmitters
        if _across_a_line(channels[name].trend_fit.transmitters[0], channels[name]) is not None
    ]:
        details["notes"].append(
            f"The sites of {listed(names)} lie along one line, which shows neither on which side a "
            "transmitter is nor how far off. The map beside the line may be much too low."
        )
    return details


def _is_listed(transmitter: Transmitter) -> bool:
    return transmitter.is_known or transmitter.chance > SUMMARY.min_transmitter_chance


def _transmitter_entry(
    transmitter: Transmitter, channel: ChannelFit, data: Measurements
) -> TransmitterEntry:
    # The search is over the ground only, so a height would be no estimate.
    axes = slice(None) if transmitter.is_known else slice(2)
    # The strongest readings fix the position, and their errors are the largest.
    widening = max(float(channel.scaling.factor(np.inf)), 1)
    covariance_m2 = transmitter.covariance_m2[axes, axes] * widening
    if (across := _across_a_line(transmitter, channel)) is not None:
        covariance_m2 += np.outer(across, across)
    entry: TransmitterEntry = {
        **_position(transmitter.position[axes], data),
        "std_m": float(np.sqrt(np.trace(covariance_m2))),
        "covariance_m2": covariance_m2.tolist(),
        "path_loss_exponent": transmitter.exponent,
        "chance": transmitter.chance,
        "known": transmitter.is_known,
    }
    if sector := transmitter.sector:
        entry["azimuth_deg"], entry["azimuth_std_deg"], entry["beamwidth_deg"] = sector[:3]
        entry["sector_chance"] = sector.chance
    return entry


def _across_a_line(transmitter: Transmitter, channel: ChannelFit) -> Array | None:
    """If a located one's area was read along one line, the (2,) doubt in metres across that.

    From there, a transmitter beside the line looks like a higher one on it.
    """
    points = channel.kriging.points
    if transmitter.is_known or points.shape[1] < 2:
        return None
    areas = areas_of(points[low_discrepancy_indices(len(points), _SITES_FOR_A_LINE)])
    points = min(
        (area.sites for area in areas),
        key=lambda sites: np.linalg.norm(sites - transmitter.position, axis=1).min(),
    )
    if len(points) < 3:
        return None
    variances, directions = np.linalg.eigh(np.cov(points[:, :2].T))
    if variances[0] > SUMMARY.line_width_share**2 * variances[1]:
        return None
    return directions[:, 0] * SUMMARY.beside_line_of_extent * extent_of(points)


def _gain_entries(fit: LogFit, data: Measurements) -> dict[str, GainEntry]:
    gains, sensor_ids = fit.gains, fit.pooled.spots.sensor_ids
    return {
        _sensor_name(data, sensor_ids[k]): GainEntry(
            offset_db=float(gains.offset_db[k]), std_db=float(gains.std_db[k])
        )
        for k in np.flatnonzero(gains.is_estimated)
    }


def _outlier_entries(fit: LogFit, data: Measurements) -> list[OutlierEntry]:
    """The worst readings that were left out and then, while there is room, the repeats."""

    def entry(
        channel: int, position: Array, sensor_id: int, error_db: float, rule: Rule
    ) -> OutlierEntry:
        return {
            "channel": data.channels[channel],
            **_position(position, data),
            "sensor": _sensor_name(data, sensor_id) if data.sensor_names else None,
            "error_db": float(error_db),
            "reason": str(rule.name).lower(),
        }

    readings, verdicts = fit.readings, fit.verdicts
    left_out = np.flatnonzero(verdicts.is_left_out)
    worst_first = left_out[np.argsort(-np.abs(verdicts.error_db[left_out]), kind="stable")]
    entries = [
        entry(
            channel=readings.channel[k],
            position=readings.points[k],
            sensor_id=fit.pooled.spots.sensor_ids[readings.sensor[k]],
            error_db=verdicts.error_db[k],
            rule=Rule(int(verdicts.reason[k])),
        )
        for k in worst_first[: SUMMARY.max_outliers]
    ]
    repeats = np.flatnonzero(fit.pooled.repeat_error_db)
    return entries + [
        entry(
            channel=int(np.argmax(data.phi[row])),
            position=data.positions[row],
            sensor_id=0 if data.sensor is None else data.sensor[row],
            error_db=fit.pooled.repeat_error_db[row],
            rule=Rule.REPEAT_OUTLIER,
        )
        for row in repeats[: SUMMARY.max_outliers - len(entries)]
    ]


def _notes_on_the_data(fit: LogFit, data: Measurements) -> Iterator[str]:
    """What the measurements leave undetermined."""
    # Channels that no filter listened to have a note of their own, and so has hidden noise.
    explained = set(data.spectra.unheard if data.spectra else ())
    if fit.pooled.noise_floor and fit.pooled.noise_floor.is_hidden:
        explained.add(NOISE)
        yield HIDDEN_NOISE_NOTE
    unseen = [
        name
        for name, channel in zip(data.channels, fit.channels, strict=True)
        if not len(channel.kriging.points) and name not in explained
    ]
    if unseen:
        yield f"No measurement sees {listed(unseen)}, so the map there is not determined."
    share = fit.pooled.censored_share()
    is_seldom_heard = fit.pooled.gap_share() > SUMMARY.mostly_censored_share
    if names := [data.channels[m] for m in np.flatnonzero(is_seldom_heard)]:
        yield (
            f"{listed(names)} was seldom heard, so its map is mostly a bound. If the rows without "
            "it are of another floor or building, leave them out."
        )
    mostly = (share > SUMMARY.mostly_censored_share) & (share < 1) & ~is_seldom_heard
    for how_many, is_censored in (("Every", share == 1), ("Nearly every", mostly)):
        if names := [data.channels[m] for m in np.flatnonzero(is_censored)]:
            yield (
                f"{how_many} reading of {listed(names)} is clipped or not heard, so the map there "
                "is only a bound; widen the quantizer's range."
            )
    if fit.misfit_db > SUMMARY.notable_misfit_db:
        yield (
            f"The measurements miss every mix of the channels by about {fit.misfit_db:.1f} dB, so "
            "the band plan's spectra are not the signals'. Mend the plan, or use a filter bank."
        )
    if fit.last_move_db > SUMMARY.notable_move_db and not is_seldom_heard.any():
        yield (
            f"The fit did not settle: its last round moved it by {fit.last_move_db:.1f} dB. "
            "The readings barely determine the channels; add measurements or bits."
        )
    if len(fit.pooled.spots) < SUMMARY.few_spots:
        yield "With so few sites, the map between them and its uncertainty are guesses."


def _notes_on_faults(fit: LogFit, data: Measurements, details: Details) -> Iterator[str]:
    """What was left out or corrected."""
    if count := details["wild_count"]:
        verb = "was" if count == 1 else "were"
        yield f"{counted(count, 'outlier')} {verb} left out; see wild_readings in the summary."
    if details["faulty_sensors"]:
        yield f"Left out as faulty: sensor {listed(details['faulty_sensors'])}."
    deaf = np.unique(fit.readings.sensor[fit.verdicts.reason == Rule.LOST_ANTENNA.value])
    if names := [_sensor_name(data, sensor_id) for sensor_id in fit.pooled.spots.sensor_ids[deaf]]:
        yield (
            f"Sensor {listed(names)} read only its noise floor for a part of its track, which was "
            "left out. Check the antenna."
        )
    if offsets := details["gain_offsets"]:
        each = [f"{name} {gain['offset_db']:+.1f} dB" for name, gain in offsets.items()]
        yield f"Receivers' gains, estimated where tracks meet, were removed: {listed(each)}."


def _position(position: Array, data: Measurements) -> Position:
    entry: Position = {"position": position.tolist()}
    if data.frame:
        entry["latlon"] = data.frame.to_latlon(position)[0].tolist()
    return entry


def _sensor_name(data: Measurements, sensor_id: int) -> str:
    return data.sensor_names[sensor_id] if sensor_id < len(data.sensor_names) else str(sensor_id)
