"""`gr-psdmap locate`: where a saved map puts each channel's transmitters, as CSV."""

import argparse
import logging
from typing import Any

from ...core.bandplan import NOISE
from ...core.errors import InputError
from ...core.text import spreadsheet_text
from ...export.transmitters import describe_beam
from ...readers import load_map
from ...readers.formats.points import axes_of
from ..printing import position_fields, print_rows

_FIGURES = ("std_m", "path_loss_exponent", "chance")
_log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", metavar="DIR", help="a result folder, or its map.npz")
    parser.add_argument(
        "--all",
        action="store_true",
        help="a row for each of a channel's transmitters, the strongest first (default: only that)",
    )


def run(args: argparse.Namespace) -> None:
    radio_map = load_map(args.map)
    try:
        found = radio_map.all_transmitters()
        strongest = radio_map.transmitters()
    except InputError as error:
        raise InputError(f"{args.map}: {error}") from error
    axes = axes_of(radio_map)[:2]
    rows = [["channel", *axes, *_FIGURES]]
    every = [(name, transmitter) for name, each in found.items() for transmitter in each]
    shown = every if args.all else list(strongest.items())
    for name, transmitter in shown:
        place = transmitter["latlon" if radio_map.frame else "position"][:2]
        by_key: dict[str, Any] = dict(transmitter)
        figures = (f"{float(f'{by_key[key]:.2g}'):g}" for key in _FIGURES)  # 120, not 1.2e+02
        rows.append([spreadsheet_text(name), *position_fields(radio_map, place), *figures])
    print_rows(rows)
    for row, (name, transmitter) in enumerate(shown, 1):
        if beam := describe_beam(transmitter):
            _log.warning("row %d, %s, is a sector: %s", row, name, beam)
    if not args.all and (several := [name for name, each in found.items() if len(each) > 1]):
        _log.warning("--all shows the weaker transmitters too, in: %s", ", ".join(several))
    if missing := [name for name in radio_map.channels if not found.get(name) and name != NOISE]:
        _log.warning("the levels fall off from no one place in: %s", ", ".join(missing))
