"""Everything that can be said about how to fit."""

import logging
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..core import checks
from ..core.bandplan import MAX_CHANNELS
from ..core.errors import InputError
from ..core.option_names import checked_name, option
from ..core.text import did_you_mean, listed
from .paper.basis.table import BasisTable
from .paper.kernels import KERNELS

_log = logging.getLogger(__name__)

_KERNEL = ("kernel", "kernel_width", "coupling", "regularization")
_BASIS = ("basis", "path_loss_exponent", "path_loss_delta")
_BATCH = (*_KERNEL, *_BASIS, "nonnegative", "solver", "validation_folds", "screen_outliers")

SWITCHES = ("screen_outliers", "estimate_gains", "find_changes")
"""The settings that are true or false. They are on by default."""

SURROUNDINGS = ("transmitters", "terrain", "buildings", "walls")
"""The settings that say what is known besides the readings. Each may be a file."""

SETTINGS_OF = {
    "log": ("validation_folds", "half_life_s", "scheduler", *SWITCHES, *SURROUNDINGS),
    "svm": (*_BATCH, "loss", "transmitters"),
    "ridge": (*_BATCH, "transmitters"),
    "online": (*_KERNEL, "loss", "step_size", "step_schedule", "max_terms", "screen_outliers"),
}
"""The methods, and the settings that each one uses. Any other must keep its default."""

CHOICES = {
    "method": tuple(SETTINGS_OF),
    "kernel": tuple(KERNELS),
    "loss": ("l1", "l2"),
    "nonnegative": ("off", "virtual", "hard"),
    "solver": ("auto", "osqp"),
    "step_schedule": ("sqrt", "constant"),
}
NAMED_BASES = ("constant", "path_loss")


@dataclass(frozen=True)
class FitSettings:
    """How to fit. Numbers are in the input's own units; one left at None is chosen from the data.

    Attributes:
        method: "log" (a Gaussian process in dB), or one of the paper's: "svm" (no loss inside a
            quantizer's cell), "ridge" (squared loss from the cell's middle) or "online" (one
            gradient step a measurement).
        kernel: "gaussian", "exponential", "matern32", "matern52" or "tps" (thin-plate spline).
        kernel_width: sigma^2, a squared length: one number, or one for each channel.
        coupling: ties the channels together: the correlation of every pair, from 0 to 1, or an
            M x M covariance matrix.
        regularization: lambda: one number, or one for each channel.
        loss: "l1" or "l2": the distance outside the cell, or its square.
        basis: the parametric part: "constant", "path_loss" (from the known transmitters),
            the path of a basis table, a `BasisTable`, a function, or a list of these. A function
            takes (n, d) positions to (n, J) values, which each channel weighs on its own, or to
            (n, M, J), the paper's B(x).
        path_loss_exponent: gamma in the basis function 1 / (delta + distance^gamma).
        path_loss_delta: delta in it: one number, or one for each channel.
        nonnegative: "virtual" penalises negative power at the sites, and "hard" forbids it there.
        solver: "auto" or "osqp", for the quadratic program of the final fit.
        validation_folds: the folds of the error that a batch fit reports; 0 skips the report.
        step_size: mu of the online method.
        step_schedule: "sqrt" for steps of mu / sqrt(t), or "constant" to track a changing map.
        max_terms: the most sites that the online method remembers; the stalest goes first.
        half_life_s: the log method halves a reading's weight with each such time of its age.
        scheduler: the address of a Dask scheduler whose workers share the log method's tiles.
        screen_outliers: every method leaves out a sensor's wrong positions and gains, and the log
            method also outliers and dead sensors. If false, every reading is believed.
        estimate_gains: the log method estimates and removes the gains of moving sensors whose
            tracks meet. Turn it off for sensors that are calibrated.
        find_changes: the log method looks for bursts, outages and steps, and maps each channel's
            latest level while on. If false, it takes every channel as steady.
        transmitters: the path of a table of `channel`, a position and, optionally, `height_m`,
            `azimuth_deg` and `beamwidth_deg`; or its rows, as dictionaries; or rows of a channel
            and a position, which is (lat, lon) if the readings' are. It overrides the band plan.
        terrain: the path of a GeoTIFF of the ground's height, or of a surface model.
        buildings: the path of a GeoTIFF of heights above the ground, or of a surface model.
        walls: the path of a table of segments or of GeoJSON lines; or (w, 4) rows of
            x1, y1, x2, y2, which are lat1, lon1, lat2, lon2 if the readings are in degrees.

    Raises:
        InputError: a value is wrong, a file cannot be read, or the method would ignore it.
    """

    method: str = "log"
    kernel: str = "gaussian"
    kernel_width: float | tuple[float, ...] | None = None
    coupling: float | tuple[tuple[float, ...], ...] = 0.0
    regularization: float | tuple[float, ...] | None = None
    loss: str = "l1"
    basis: Any = ()
    path_loss_exponent: float = 3.0
    path_loss_delta: float | tuple[float, ...] | None = None
    nonnegative: str = "off"
    solver: str = "auto"
    validation_folds: int = 5
    step_size: float | None = None
    step_schedule: str = "sqrt"
    max_terms: int = 5000
    half_life_s: float | None = None
    scheduler: str | None = None
    screen_outliers: bool = True
    estimate_gains: bool = True
    find_changes: bool = True
    transmitters: Any = None
    terrain: Any = None
    buildings: Any = None
    walls: Any = None

    def __post_init__(self) -> None:
        put = partial(object.__setattr__, self)
        for name, options in CHOICES.items():
            checks.choice(name, getattr(self, name), options)
        for name in ("kernel_width", "regularization", "path_loss_delta"):
            put(name, _one_or_each(name, getattr(self, name)))
        put("coupling", _coupling(self.coupling))
        put("basis", _bases(self.basis))
        put(
            "path_loss_exponent", checks.number("path_loss_exponent", self.path_loss_exponent, 1, 8)
        )
        put("validation_folds", checks.integer("validation_folds", self.validation_folds, 0, 100))
        put("max_terms", checks.integer("max_terms", self.max_terms, 1, 10_000_000))
        if self.step_size is not None:
            put("step_size", checks.positive("step_size", self.step_size))
        if self.scheduler is not None:
            checks.label("scheduler", self.scheduler, 1024)
        if self.half_life_s is not None:
            put("half_life_s", checks.positive("half_life_s", self.half_life_s))
        for name in SWITCHES:
            put(name, _switch(name, getattr(self, name)))
        if self.validation_folds == 1:
            name = checked_name("validation_folds")
            raise InputError(f"{name} must be 0, for none, or at least 2")
        for name in SURROUNDINGS:
            put(name, _opened(name, getattr(self, name), self.method))
        self._refuse_what_would_be_ignored()

    @classmethod
    def merged(cls, settings: "FitSettings | None", options: Mapping[str, Any]) -> "FitSettings":
        """`settings`, or the defaults, with some fields changed by name.

        Args:
            settings: what to start from. Without it and without a `method` among the options, the
                method is the first of log, svm, ridge and online that uses all that are given. A
                warning is logged if that is not log.
            options: fields by name. For a field whose default is None, such as `half_life_s`, the
                value None restores that default. For any other field, None is ignored.

        Raises:
            InputError: a name is unknown, a value is wrong, or the method would ignore it.
        """
        if settings is not None and not isinstance(settings, cls):
            raise InputError(f"settings must be FitSettings, not {settings!r}")
        defaults = {field.name: field.default for field in fields(cls)}
        for name in options:
            if name not in defaults:
                hint = did_you_mean(name, defaults) or f"; there are {', '.join(defaults)}"
                raise InputError(f"unknown fit setting {name!r}{hint}")
        given = {name: value for name, value in options.items() if value is not None}
        if settings is not None:
            cleared: dict[str, Any] = {name: None for name in options if defaults[name] is None}
            return replace(settings, **(cleared | given))
        if "method" in given:
            return cls(**given)
        chosen = chosen_settings(given)
        users = (method for method, used in SETTINGS_OF.items() if set(chosen) <= set(used))
        inferred = cls(method=next(users, "svm"), **given)
        if inferred.method != defaults["method"]:
            _log.warning(
                "fitting with the method %s, because the log method does not use %s; give %s to "
                "choose it yourself",
                inferred.method,
                listed(option(name) for name in chosen if name not in SETTINGS_OF["log"]),
                option("method", inferred.method),
            )
        return inferred

    def _refuse_what_would_be_ignored(self) -> None:
        changed = [f.name for f in fields(self)[1:] if getattr(self, f.name) != f.default]
        for name in changed:
            refuse_if_unused(name, self.method)
            is_for_basis = name == "transmitters" and self.method != "log"
            if (is_for_basis or name.startswith("path_loss")) and "path_loss" not in self.basis:
                raise InputError(f"{checked_name(name)} needs the basis path_loss")
        if self.kernel == "tps" and self.kernel_width is not None:
            raise InputError(f"the kernel tps has no width: leave {option('kernel_width')} out")
        if self.kernel == "tps" and self.method == "online":
            raise InputError("the kernel tps needs method svm or ridge: online has no basis")


class LiveFitSettings(FitSettings):
    """The settings of a fusion centre.

    Its survey is still to come, so a file that does not suit the readings so far gets a note where
    it would otherwise be an error. They equal any `FitSettings` of the same values.
    """

    __hash__ = FitSettings.__hash__

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, FitSettings) else NotImplemented


def chosen_settings(given: Mapping[str, Any]) -> list[str]:
    """The names of the given settings that ask something of a method. Solver "auto" does not."""
    is_automatic = isinstance(given.get("solver"), str) and given["solver"] == "auto"
    neutral = ("method", "solver") if is_automatic else ("method",)
    return [name for name in given if name not in neutral]


def refuse_if_unused(name: str, method: str) -> None:
    """Raise an `InputError` if the method would ignore this setting."""
    if name not in SETTINGS_OF[method]:
        users = " or ".join(other for other, used in SETTINGS_OF.items() if name in used)
        raise InputError(f"{checked_name(name)} is a setting of method {users}, not of {method}")


def _opened(name: str, value: Any, method: str) -> Any:
    """One of `SURROUNDINGS`. A file is read now, so that a bad one fails before the work."""
    if value is None:
        return None
    refuse_if_unused(name, method)
    # Against the layers, as in `BasisTable.read`: `readers` needs `estimation` to open saved maps.
    from ..readers.surroundings.opening import opened

    return opened(name, value)


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _one_or_each(name: str, value: Any) -> float | tuple[float, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return checks.positive(name, value[()] if isinstance(value, np.ndarray) else value)
    each = tuple(checks.positive(name, v) for v in checks.vector(name, value, 1, MAX_CHANNELS + 1))
    return each[0] if len(each) == 1 else each


def _coupling(value: Any) -> float | tuple[tuple[float, ...], ...]:
    if isinstance(value, numbers.Real | str) or not isinstance(value, Iterable):
        return checks.number("coupling", value, 0, 1)
    rows = list(value)
    matrix = tuple(checks.vector("a row of coupling", row, len(rows), len(rows)) for row in rows)
    square = np.array(matrix)
    slack = 1e-10 * np.abs(square).max(initial=0)
    if (
        not slack
        or np.abs(square - square.T).max() > slack
        or np.linalg.eigvalsh(square)[0] < -slack
    ):
        raise InputError("a coupling matrix must be symmetric, positive semidefinite and not zero")
    return matrix


def _bases(value: Any) -> tuple[Any, ...]:
    """Names, tables and functions. A file is read now, so that a bad one fails before the work."""
    bases = []
    for item in value if isinstance(value, list | tuple) else [] if value is None else [value]:
        if isinstance(item, str | os.PathLike) and item not in NAMED_BASES:
            if not os.path.exists(os.path.expanduser(item)):
                raise InputError(f"basis must be {', '.join(NAMED_BASES)} or a file, not {item!r}")
            item = BasisTable.read(item)
        elif not isinstance(item, str | BasisTable) and not callable(item):
            raise InputError(f"a basis must be a name, a file, a table or a function, not {item!r}")
        if item not in bases:
            bases.append(item)
    return tuple(bases)
