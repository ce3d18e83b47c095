"""`gr-psdmap map`: from files to a result folder."""

import argparse
import io
import logging
import os
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ...core.errors import InputError
from ...core.files import writable_folder
from ...core.notes import warnings_of
from ...estimation import FitSettings, fit
from ...estimation.log.gp.workers import expect_work
from ...export import describe_result
from ...export.background.picture import background_of
from ...export.tiles import tiles_of
from ...export.view import View
from ...journal.writer import kept_from_centres
from ...readers import Inputs, read_inputs
from ...readers.formats.bandplan_file import save_proposal
from ..options.basemap import add_basemap_options
from ..options.fit import add_fit_options, fit_settings
from ..options.inputs import add_input_options, read_options
from ..progress import ProgressBar

_LARGE_BYTES = 200_000
_log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a survey, measurement table, drive log, sweep log, IQ recording or journal",
    )
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the result folder")
    add_input_options(parser)
    add_fit_options(parser)
    add_basemap_options(parser)


def run(args: argparse.Namespace) -> None:
    """Read, fit and write. The settings and the folder are checked before the long work."""
    settings = fit_settings(args)
    folder = writable_folder(args.output)
    with kept_from_centres(folder):
        _map_into(folder, args, settings)


def _map_into(folder: Path, args: argparse.Namespace, settings: FitSettings) -> None:
    tiles = tiles_of(args.tiles, args.tiles_credit)
    background = background_of(args.background, args.corners)
    if background and any(background.is_file(folder / n) for n in ("map.png", "best_server.png")):
        raise InputError(f"{args.background}: the result would replace it; give it another name")
    if settings.method == "log" and _is_large(args.inputs):
        expect_work()
    with ProgressBar() as progress, ThreadPoolExecutor(1) as meanwhile:
        inputs = read_inputs(args.inputs, progress=progress, **read_options(args))
        if background:
            background.require_under(inputs.measurements.sites, inputs.measurements.frame)
        if inputs.proposed_bandplan:
            _log.warning("%s", save_proposal(inputs.proposed_bandplan, folder).advice)
        settings = _suited_to(inputs, settings, args)
        # While the fit keeps the other cores busy, and not while they wait for this one.
        meanwhile.submit(import_module, "matplotlib.figure")
        started = time.perf_counter()
        radio_map = fit(inputs.measurements, settings, progress=progress)
        summary = {"fit_seconds": time.perf_counter() - started, **inputs.summary}
    for note in warnings_of(radio_map.details):
        _log.warning("%s", note)
    from ...export.extras import write_whole_result  # It needs matplotlib.

    with ProgressBar() as progress:
        view = View.of(radio_map, summary, progress=progress, tiles=tiles, background=background)
        extras = write_whole_result(folder, view, inputs.measurements)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    print(describe_result(folder, radio_map, summary))
    for what, path in extras.items():
        print(f"{what + ':':<11}{path}")


def _is_large(paths: Sequence[str]) -> bool:
    """Whether the fit will probably last long enough to repay starting on other cores."""
    return sum(os.path.getsize(path) for path in paths if os.path.isfile(path)) > _LARGE_BYTES


def _suited_to(inputs: Inputs, settings: FitSettings, args: argparse.Namespace) -> FitSettings:
    """The settings, without the steps whose results would mislead for these inputs."""
    is_mixed, is_log = bool(inputs.summary.get("mixtures")), settings.method == "log"
    if is_mixed and args.validation_folds is None:
        # The error about a mixture's mean says nothing of the error about any of its parts.
        settings = replace(settings, validation_folds=0)
    if is_mixed and is_log:
        # Two transmitters in turn look like one that switches on and off.
        settings = replace(settings, find_changes=False)
    own_sensors = len(inputs.measurements.sensor_names) == len(inputs.summary["inputs"])
    if args.channel_per_file and own_sensors and is_log:
        # No two files have a channel in common, by which to compare their gains.
        settings = replace(settings, estimate_gains=False)
    return settings
