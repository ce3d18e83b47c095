"""The large arrays that meters work in, which those that take turns can share."""

from collections.abc import Hashable
from weakref import WeakValueDictionary

import numpy as np

from ..core.units import Array
from .row_fft import RowFft


class Workspace:
    """Gives the same arrays to all who ask alike, and keeps them while one of those does."""

    def __init__(self) -> None:
        self._samples = WeakValueDictionary[int, Array]()
        self._ffts = WeakValueDictionary[Hashable, RowFft]()

    def samples(self, count: int) -> Array:
        """Room for this many samples."""
        return self._samples.setdefault(count, np.empty(count, np.complex64))

    def fft(self, use: Hashable, rows: int, *sizes: int) -> RowFft:
        """A `RowFft`. Those who name the same `use` must leave the same padding at zero."""
        key = use, rows, sizes
        return self._ffts.get(key) or self._ffts.setdefault(key, RowFft(rows, *sizes))
