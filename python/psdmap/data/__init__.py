"""Small files that let the demo and the examples run from any folder."""

from pathlib import Path

from ..core import checks

_FILES = ("bandplan.toml", "recording.cf32")


def example_file(name: str) -> str:
    """The path of "bandplan.toml", or of "recording.cf32": simulated IQ of that plan.

    The recording has 1,000,000 samples a second around 462.7 MHz.
    """
    return str(Path(__file__).with_name(checks.choice("the example file", name, _FILES)))
