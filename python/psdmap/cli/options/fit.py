"""The flags that every command which fits a map shares: one for each field of `FitSettings`."""

import argparse
from dataclasses import fields
from typing import Any

from ...estimation import FitSettings
from ...estimation.settings import CHOICES, chosen_settings, refuse_if_unused

_SURROUNDINGS = {
    "transmitters": "a table of channel, position and, optionally, height_m, azimuth_deg and "
    "beamwidth_deg",
    "terrain": "a GeoTIFF of the ground's height, or a surface model",
    "buildings": "a GeoTIFF of heights above the ground, or a surface model",
    "walls": "a table of segments x1,y1,x2,y2, or GeoJSON lines",
}


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags. One that is not given stays None, so that `FitSettings` has the defaults."""
    group = parser.add_argument_group(
        "fitting",
        "Numbers are in the input's own units, and those without a default are chosen from the "
        "data. S2, LAMBDA and DELTA may be lists with commas, a number for each channel.",
    )
    defaults = {field.name: field.default for field in fields(FitSettings)}

    def add(name: str, purpose: str, **how: Any) -> None:
        if defaults[name] not in (None, ()):
            purpose += f" (default: {defaults[name]})"
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, help=purpose, choices=CHOICES.get(name), **how)

    def add_off_switch(name: str, purpose: str) -> None:
        flag = "--no-" + name.replace("_", "-")
        group.add_argument(flag, help=purpose, dest=name, action="store_false", default=None)

    add("method", "the estimator; a flag that log does not use picks svm or online")
    for name, purpose in _SURROUNDINGS.items():
        add(name, purpose, metavar="FILE")
    add("half_life_s", "the log method forgets old readings at this rate", type=float, metavar="S")
    add("scheduler", "share a large log fit with this Dask cluster", metavar="ADDRESS")
    add_off_switch("screen_outliers", "leave out no reading and no sensor")
    add_off_switch("estimate_gains", "the log method takes the sensors' gains to be equal")
    add_off_switch("find_changes", "the log method takes every channel as steady in time")
    add("kernel", "how power varies over space; tps is the thin-plate spline")
    add("kernel_width", "the kernel's sigma^2, a squared length", type=_numbers, metavar="S2")
    add("regularization", "lambda; more gives a smoother map", type=_numbers, metavar="LAMBDA")
    add("coupling", "the correlation between channels, 0 to 1", type=float, metavar="RHO")
    add("loss", "the distance outside a quantizer's cell, or its square")
    add(
        "basis",
        "a parametric part: constant, path_loss (from the known transmitters) or a CSV "
        "table of your own functions; may be given again",
        action="append",
        metavar="NAME|FILE",
    )
    add("path_loss_exponent", "of 1 / (DELTA + distance^GAMMA)", type=float, metavar="GAMMA")
    add("path_loss_delta", "bounds that function's peak", type=_numbers, metavar="DELTA")
    add("nonnegative", "penalise (virtual) or forbid (hard) negative power at the sites")
    add("solver", "what solves the quadratic program")
    add("validation_folds", "folds of the reported error; 0 skips it", type=int, metavar="K")
    add("step_size", "the online method's mu", type=float, metavar="MU")
    add("step_schedule", "online steps of MU / sqrt(t), or of MU")
    add("max_terms", "the most sites that the online method remembers", type=int, metavar="I")


def fit_settings(args: argparse.Namespace, kind: type[FitSettings] = FitSettings) -> FitSettings:
    """The settings that the flags ask for, as this `kind`."""
    given = {field.name: getattr(args, field.name, None) for field in fields(FitSettings)}
    given = {name: value for name, value in given.items() if value is not None}
    settings = kind.merged(None, given)
    # `FitSettings` cannot tell a typed default, as in `--method ridge --loss l1`, from none.
    for name in chosen_settings(given):
        refuse_if_unused(name, settings.method)
    return settings


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number or a list of them") from None
