"""FFTs between two fixed arrays: by FFTW where it is installed, and else by scipy."""

import math
from collections.abc import Callable
from ctypes import c_void_p
from functools import partial

import numpy as np
from scipy import fft

from ..core.units import Array
from . import fftw

_ALIGNMENT = 64  # Bytes; a cache line, and the widest SIMD register.


class RowFft:
    """Transforms the rows of `source` into those of `target`, and leaves `source` as it is.

    A row is cut into parts of the given sizes, and each part is transformed by itself.

    Attributes:
        source, target: (rows, sum of the sizes), complex64. They start as zeros.
        floats: `target` with its real and imaginary parts interleaved.
    """

    def __init__(self, rows: int, *sizes: int) -> None:
        self.source = _aligned_zeros((rows, sum(sizes)))
        self.target = _aligned_zeros((rows, sum(sizes)))
        self.floats = self.target.view(np.float32)
        ends = np.cumsum(sizes)
        self._parts = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        # FFTW is loaded now, and not while a radio's samples are waiting.
        self._calls = {rows: self._calls_for(rows)}

    def __call__(self, rows: int) -> None:
        """Transform this many rows, from the first."""
        if rows not in self._calls:
            self._calls[rows] = self._calls_for(rows)
        for call in self._calls[rows]:
            call()

    def _calls_for(self, rows: int) -> list[Callable[[], None]]:
        return [_transform(self.source[:rows, p], self.target[:rows, p]) for p in self._parts]


def _transform(source: Array, target: Array) -> Callable[[], None]:
    library = fftw.load()
    if isinstance(library, fftw.Fftw):
        rows, size = source.shape
        addresses = source.ctypes.data, target.ctypes.data
        if plan := library.plan(size, rows, source.strides[0] // source.itemsize, *addresses):
            return partial(library.execute, plan, *map(c_void_p, addresses))
    return partial(_by_scipy, source, target)


def _by_scipy(source: Array, target: Array) -> None:
    target[:] = source
    spectra = fft.fft(target, overwrite_x=True)
    if not np.may_share_memory(spectra, target):  # scipy may work in place, but need not.
        target[:] = spectra


def _aligned_zeros(shape: tuple[int, int]) -> Array:
    size = math.prod(shape) * np.dtype(np.complex64).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(np.complex64).reshape(shape)
