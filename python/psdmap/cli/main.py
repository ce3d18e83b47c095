"""Picks the subcommand, and turns errors into one line and an exit status."""

import argparse
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from .. import __version__
from ..core.errors import PsdmapError
from ..core.option_names import naming_flags

# Only the chosen command is imported, so that `doctor` runs where numpy does not.
COMMANDS = {
    "demo": "run a simulated sensor network and draw truth beside estimate",
    "simulate": "try a sensor design on a synthetic scene or on your own survey",
    "sense": "run one sensor on a radio or a recording, to a broker or a map",
    "map": "fit a map to surveys, measurement tables or a journal",
    "query": "print a saved map's values at the positions in a table",
    "export": "write a saved map as GeoTIFF, KMZ, GeoJSON, CSV, a report or a picture",
    "fuse": "run a fusion centre on the reports at an MQTT broker",
    "serve": "show a result folder as a live page in a browser",
    "locate": "print where a saved map puts each channel's transmitter",
    "next": "print the places where measuring would improve a saved map the most",
    "reproduce": "run the paper's five experiments and test its claims",
    "companion": "start GNU Radio Companion with the psdmap blocks",
    "grcc": "compile a flowgraph that uses the psdmap blocks",
    "doctor": "say what is missing from this installation and how to mend it",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `gr-psdmap` with these arguments and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    overview = _overview()
    if not arguments:
        overview.print_help(sys.stderr)
        return 2
    name = overview.parse_args(arguments[:1]).command
    logging.basicConfig(format="gr-psdmap: %(message)s", level=logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # On Windows a pipe has a code page of 256 letters, and names may have others.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        command = _imported(f".commands.{name}")
        parser = argparse.ArgumentParser(prog=f"gr-psdmap {name}", description=COMMANDS[name])
        command.configure(parser)
        args = parser.parse_args(arguments[1:])
        flags = _flags_by_keyword(parser)
        typed = [key for key in flags if getattr(args, key, None) != parser.get_default(key)]
        with naming_flags(flags, typed):
            status = command.run(args)
        sys.stdout.flush()
        return status or 0
    except PsdmapError as error:
        print(f"gr-psdmap: error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("gr-psdmap: error: out of memory; take fewer channels or rows", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("gr-psdmap: interrupted", file=sys.stderr)
        return 130
    finally:
        gc.unfreeze()


def _imported(module: str) -> ModuleType:
    """Imports make many objects and no garbage, so the collector is spared them, now and later."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return import_module(module, __package__)
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def _flags_by_keyword(parser: argparse.ArgumentParser) -> dict[str, str]:
    """A flag's `dest` is the keyword that does the same in Python."""
    return {
        action.dest: next(flag for flag in action.option_strings if flag.startswith("--"))
        for action in parser._actions
        if action.option_strings and action.default != argparse.SUPPRESS
    }


def _overview() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<11}{purpose}" for name, purpose in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="gr-psdmap",
        usage="%(prog)s COMMAND [ARGUMENTS]",
        description=f"Maps of radio power over space and frequency.\n\ncommands:\n{listing}",
        epilog="`gr-psdmap COMMAND --help` lists a command's arguments.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"gr-psdmap {__version__}")
    parser.add_argument("command", metavar="COMMAND", choices=COMMANDS, help=argparse.SUPPRESS)
    return parser
