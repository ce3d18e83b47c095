"""`gr-psdmap fuse`: a fusion centre with no window and no GNU Radio, fed by an MQTT broker."""

import argparse
import signal
import sys
import time
from types import FrameType
from typing import Any

from ...core.errors import InputError
from ...core.radio_map import RadioMap
from ...estimation.settings import LiveFitSettings
from ...export import describe_result
from ...fusion.engine import FusionEngine
from ...links.broker import Broker
from ...readers import read_bandplan
from ...spectra.planning import ChannelChoice
from ..options.fit import add_fit_options, fit_settings
from ..options.inputs import add_exclusion_option, add_learning_option
from ..options.link import add_link_options

_POLL_S = 0.1
_STOPS = (signal.SIGINT, signal.SIGTERM)
_TROUBLES = ("rejected", "missing", "shed", "waiting")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.epilog = "It runs until Ctrl-C or SIGTERM, and then fits once more."
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="DIR", help="the result folder; it is resumed")
    add(
        "--bandplan",
        metavar="FILE",
        help="the channels, in TOML (default: proposed from the reports)",
    )
    add(
        "--generic-channels",
        type=int,
        metavar="N",
        help="in place of a band plan, N equal bands over what the sensors sample",
    )
    add(
        "--refit-seconds",
        type=float,
        default=10.0,
        metavar="S",
        help="the pause between fits; 0 fits only at the end (default: 10)",
    )
    add_learning_option(parser)
    add_exclusion_option(parser)
    add_link_options(parser, by_default=True)
    add_fit_options(parser)


def run(args: argparse.Namespace) -> None:
    """Take reports until told to stop. The login is tried before the folder is touched."""
    from ...links.subscriber import Subscriber  # so that --help needs no paho

    if args.bandplan is not None and args.generic_channels is not None:
        raise InputError("give either --bandplan or --generic-channels, not both")
    if not args.output:
        raise InputError("--output must name a folder")
    plan = None if args.bandplan is None else read_bandplan(args.bandplan)
    choice = ChannelChoice(plan, args.generic_channels, args.learn_spectra is not False)
    settings = fit_settings(args, LiveFitSettings)
    link = Subscriber(Broker.at(args.broker, args.password_file, args.ca_file))
    centre = FusionEngine(
        choice,
        args.output,
        settings,
        refit_seconds=args.refit_seconds,
        exclude_sensors=args.exclude_sensors or (),
        on_map=_tell_of_map,
    )
    link.sink = centre.intake
    stops: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        stops.append(number)
        if len(stops) > 1:
            raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in _STOPS}
    try:
        centre.start()
        link.start()
        while not (stops or link.is_silent.is_set()):
            if link.is_subscribed.is_set():
                link.is_subscribed.clear()
                _tell(f"taking the reports under {link.broker.topic} at {link.broker}")
            time.sleep(_POLL_S)
        try:
            link.finish()
        finally:
            centre.finish()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if centre.radio_map:
        print(describe_result(args.output, centre.radio_map, centre.summary))


def _tell_of_map(radio_map: RadioMap, summary: dict[str, Any]) -> None:
    counts = [(summary[f"reports_{what}"], what) for what in _TROUBLES]
    troubles = "".join(f", {count:,} {what}" for count, what in counts if count)
    _tell(
        f"mapped in {summary['fit_seconds']:.1f} s; sensors: {summary['sensors']:,}; "
        f"reports: {summary['reports_accepted']:,} accepted{troubles}"
    )


def _tell(text: str) -> None:
    print(f"gr-psdmap: {text}", file=sys.stderr, flush=True)
