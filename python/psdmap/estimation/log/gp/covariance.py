"""The interface of a covariance function. docs/extending.md shows how to add one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from ....core.units import Array
from ..priors import ANISOTROPY, FADING, RANGE, VARIANCE, Hyperparameter
from .linalg import add_to_diagonal

COVARIANCE_KINDS: dict[str, type["Covariance"]] = {}
"""Every subclass of `Covariance` that has been defined, by its `kind`."""

_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Covariance(ABC):
    """The covariance of one channel's level in dB: shadowing, and fading that no two places share.

        K(x, x') = at(distance(x, x')) + fading [x = x']

    Heights are multiplied by the anisotropy before the distance is taken. A subclass gives `kind`,
    `parameters` and `at`, and inherits the rest.

    Attributes:
        kind: the name under which a saved map finds the class again.
        parameters: what is learned, with its priors. `RANGE`, `FADING` and `ANISOTROPY` must be
            among them. Saved maps store the values in this order.
        theta: the natural logarithm of each parameter's value.
    """

    kind: ClassVar[str]
    parameters: ClassVar[tuple[Hyperparameter, ...]]

    theta: Array

    def __init_subclass__(cls) -> None:
        names = [parameter.name for parameter in getattr(cls, "parameters", ())]
        if "kind" not in vars(cls) or not {RANGE.name, FADING.name, ANISOTROPY.name} <= set(names):
            raise TypeError(
                f"{cls.__name__} needs a kind of its own, and parameters that include RANGE, "
                "FADING and ANISOTROPY"
            )
        # The same class may be defined again, as when a notebook's cell is run twice.
        owner = COVARIANCE_KINDS.get(cls.kind, cls)
        if (owner.__module__, owner.__qualname__) != (cls.__module__, cls.__qualname__):
            raise TypeError(
                f"{cls.__name__} needs a kind of its own: {cls.kind!r} is that of "
                f"{owner.__name__}, whose saved maps would be opened with the wrong function"
            )
        COVARIANCE_KINDS[cls.kind] = cls

    @abstractmethod
    def at(self, distance_m: Array) -> Array:
        """The covariance of the shadowing in dB^2, without the fading, at these distances.

        It must be positive definite in up to three dimensions. The argument has any shape, may be
        float32, and may be overwritten.
        """

    def value(self, parameter: Hyperparameter) -> float:
        """The present value of one of `parameters`: a variance in dB^2, a length in metres."""
        return float(np.exp(self.log_value(parameter)))

    def log_value(self, parameter: Hyperparameter) -> float:
        """This parameter's entry of `theta`."""
        if parameter.name not in self._log_values:
            raise TypeError(
                f"{type(self).__name__} uses the hyperparameter {parameter.name!r}; "
                "add it to the class's `parameters`"
            )
        return self._log_values[parameter.name]

    @property
    def range_m(self) -> float:
        """The distance at which the shadowing's correlation is about 1/e."""
        return self.value(RANGE)

    @property
    def fading(self) -> float:
        """The variance that no two places share: the nugget."""
        return self.value(FADING)

    @cached_property
    def variance(self) -> float:
        """The variance of the shadowing."""
        return float(self.at(np.zeros(1))[0])

    def isotropic(self, points: Array) -> Array:
        """The (..., d) points in the space in which the covariance depends on distance alone."""
        return points * [1, 1, self.value(ANISOTROPY)] if points.shape[-1] == 3 else points

    def between(self, a: Array, b: Array) -> Array:
        """The (n, k) covariance of the shadowing between (n, d) and (k, d) points."""
        return self.at(cdist(self.isotropic(a), self.isotropic(b)))

    def with_derivatives(self, points: Array) -> tuple[Array, Array]:
        """K at (n, d) points, fading included, and the (parameters, n, n) dK / dtheta.

        Each derivative is by a parameter's logarithm. These are central differences; a subclass
        may give the closed form, which is faster.
        """

        def matrix(step: Array | float) -> Array:
            moved = replace(self, theta=self.theta + step)
            return add_to_diagonal(moved.between(points, points), moved.fading)

        steps = _DIFFERENCE_STEP * np.eye(len(self.theta))
        differences = np.array([matrix(step) - matrix(-step) for step in steps])
        return matrix(0.0), differences / (2 * _DIFFERENCE_STEP)

    def summary(self) -> dict[str, float]:
        """This channel's entry under `covariance` in the map's details.

        The parameters that a subclass brings are listed under their own names.
        """
        standard = (VARIANCE.name, RANGE.name, FADING.name, ANISOTROPY.name)
        return {
            **{p.name: self.value(p) for p in self.parameters if p.name not in standard},
            "shadowing_db": self.variance**0.5,
            "range_m": self.range_m,
            "fading_db": self.fading**0.5,
        }

    @cached_property
    def _log_values(self) -> dict[str, float]:
        names = (parameter.name for parameter in self.parameters)
        return dict(zip(names, self.theta.tolist(), strict=True))
