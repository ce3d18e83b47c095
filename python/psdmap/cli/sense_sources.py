"""What `gr-psdmap sense` reads, and the sensor's settings that follow from it."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..core import checks
from ..core.bandplan import BandPlan
from ..core.errors import InputError
from ..core.front_end import check_usable_fraction
from ..readers.iq_files import IqFile, open_iq_file
from ..readers.times import read_times
from ..sensing.clock import EARLIEST_UTC_S
from ..sensing.hopping import tunings_for

_RADIOS = ("usrp", "rtlsdr", "rtl_tcp")
_RATE = 2e6
_GAIN_DB = 30.0
_USABLE_FRACTION = 0.8
_WINDOW_S = 0.5


class Stream(NamedTuple):
    """`open` gives the source, its true rate, and where its commands go, if anywhere."""

    is_live: bool
    settings: dict[str, Any]
    description: str
    open: Callable[[], tuple[Any, float, Any]]


def stream_from(args: argparse.Namespace, plan: BandPlan | None) -> Stream:
    """Checks the flags. No radio is touched yet."""
    kind, _, device = args.source.partition(":")
    return _radio(args, kind, device, plan) if kind in _RADIOS else _recording(args)


def refuse(args: argparse.Namespace, reason: str, *names: str) -> None:
    """A flag that would do nothing is an error."""
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}")


def _radio(args: argparse.Namespace, kind: str, device: str, plan: BandPlan | None) -> Stream:
    from ..blocks import radios

    refuse(args, "is for a recording", "start_time", "track")
    refuse(args, f"is not for {kind}", "ppm" if kind == "usrp" else "antenna")
    rate = checks.positive("--rate", _RATE if args.rate is None else args.rate)
    settings = _converter_settings(args, True)
    if args.freq is not None:
        tunings: tuple[float, ...] = (checks.positive("--freq", args.freq),)
    elif plan:
        tunings = tunings_for(plan, check_usable_fraction(settings["usable_fraction"]) * rate)
    else:
        raise InputError("a radio needs --freq, or a --bandplan from which to choose it")
    gain_db = checks.number("--gain", _GAIN_DB if args.gain is None else args.gain, -100, 200)
    ppm = checks.number("--ppm", args.ppm or 0, -1000, 1000)
    tuning = radios.Tuning(device, rate, tunings[0], gain_db, args.antenna, ppm)
    for center_freq in tunings if kind != "usrp" else ():
        radios.check_rtl(rate, center_freq)
    settle_s = radios.settling_time_s(kind, rate) if args.settle_s is None else args.settle_s
    settings.update(sample_rate=rate, center_freq=tunings[0], hop=len(tunings) > 1)
    settings.update(settle_s=settle_s, window=round(_WINDOW_S * rate))
    listed = ", ".join(f"{center_freq / 1e6:.9g}" for center_freq in tunings)
    return Stream(
        True, settings, f"{kind} at {listed} MHz", lambda: radios.open_radio(kind, tuning)
    )


def _recording(args: argparse.Namespace) -> Stream:
    from ..blocks.recording_source import RecordingSource

    file = open_iq_file(args.source)
    refuse(args, "is for a radio", "gain", "antenna", "ppm")
    refuse(args, "says where the sensor is now; for a recording, give the log as --track", "gps")
    if file.sample_rate is None:
        file = _described(file, args)
    else:
        refuse(args, f"is for a raw recording; {file.name} has its own", "rate", "freq")
    first = file.captures[0]
    if first.time_s is not None:
        refuse(args, f"is not needed: {file.name} has its own", "start_time")
    elif args.start_time is not None:
        first = replace(first, time_s=_utc(args.start_time))
        file = replace(file, captures=(first, *file.captures[1:]))
    elif args.track:
        raise InputError(f"{file.name}: does not say when it began, so --track needs --start-time")
    rate = file.sample_rate or math.nan
    stops = [*(capture.start for capture in file.captures[1:]), file.samples]
    longest = max(stop - capture.start for capture, stop in zip(file.captures, stops, strict=True))
    window = round(_WINDOW_S * rate)
    settings = _converter_settings(args, file.from_integers)
    settings.update(sample_rate=rate, center_freq=first.center_freq, settle_s=args.settle_s or 0.0)
    # Captures at one tuning may join up, but one at each tuning must hold a window.
    hops = len({capture.center_freq for capture in file.captures}) > 1
    settings["window"] = min(window, longest if hops else file.samples - first.start)
    places = [capture.place for capture in file.captures if capture.place]
    own_places = bool(places) and not (args.latlon or args.position or args.track)
    if own_places:
        file = _in_dimensions(file, 3 if args.altitude else 2)
        settings["latlon"] = places[0].coordinates
    return Stream(
        False, settings, file.name, lambda: (RecordingSource(file, own_places), rate, None)
    )


def _described(file: IqFile, args: argparse.Namespace) -> IqFile:
    if args.rate is None or args.freq is None:
        raise InputError(f"{file.name}: a raw recording needs --rate and --freq")
    capture = replace(file.captures[0], center_freq=checks.number("--freq", args.freq))
    return replace(file, sample_rate=checks.positive("--rate", args.rate), captures=(capture,))


def _in_dimensions(file: IqFile, count: int) -> IqFile:
    """All of a map's places have the same coordinates, so one that lacks a height is unknown."""
    captures = []
    for capture in file.captures:
        place = capture.place
        if place and len(place.coordinates) >= count:
            place = replace(place, coordinates=place.coordinates[:count])
        else:
            place = None
        captures.append(replace(capture, place=place))
    return replace(file, captures=tuple(captures))


def _converter_settings(args: argparse.Namespace, is_raw: bool) -> dict[str, Any]:
    """Floats in a file have often been shifted and filtered, and may have a signal at DC."""
    usable = _USABLE_FRACTION if is_raw else 1.0
    return {
        "remove_dc": is_raw if args.remove_dc is None else args.remove_dc,
        "usable_fraction": usable if args.usable_fraction is None else args.usable_fraction,
        "full_scale": 1.0 if is_raw else None,
    }


def _utc(text: str) -> float:
    times = read_times([text], None, "dmy")
    if not (times.zoned and times.seconds[0] >= EARLIEST_UTC_S):
        raise InputError(
            f"--start-time: {text!r} must be since 2000 and have a zone, as in 2025-06-01T12:00:00Z"
        )
    return float(times.seconds[0])
