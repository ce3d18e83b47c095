"""The powers that `filtering` gives, at a cost that hardly grows with the number of filters.

The energy out of any filter is a weighted sum of the input's autocorrelation, and that out of any
compression matrix a weighted sum of the blocks' covariance. Every sample goes into them, so a burst
counts the same wherever in the window it falls.
"""

import os
import threading

import numpy as np

from ..core.front_end import FrontEnd
from ..core.report import check_window
from ..core.units import Array
from .coefficients import coefficients
from .filter_energy import FilterEnergy
from .workspace import Workspace

_MAX_BATCH_SAMPLES = 1 << 17
# Each sensor has a thread, and OpenBLAS aborts when more call it at once than it has buffers for.
_BLAS_TURNS = threading.BoundedSemaphore(min(os.cpu_count() or 1, 16))


class PowerMeter:
    """Turns a stream that arrives in pieces into P powers for each full window.

    Most of a meter's memory is working space. Meters that take turns share it if they are given
    the same `workspace`; each must then be reset when its turn begins.
    """

    def __init__(
        self, front_end: FrontEnd, window: int, workspace: Workspace | None = None
    ) -> None:
        self.front_end = front_end
        self.window = check_window(window, front_end)
        kind = _BlockEnergy if front_end.kind == "a2ic" else FilterEnergy
        self._energy = kind(
            front_end, coefficients(front_end), self.window, workspace or Workspace()
        )
        self.reset()

    def reset(self) -> None:
        """Forget the samples so far: what follows does not join on to them."""
        self._energy.reset()
        self._lacking = self.window
        self._samples = self._steps = 0

    def push(self, samples: Array) -> list[Array]:
        """The powers of each window that these samples complete."""
        windows = []
        while len(samples):
            piece, samples = samples[: self._lacking], samples[self._lacking :]
            self._energy.add(piece)
            self._lacking -= len(piece)
            if self._lacking == 0:
                windows.append(self._finish_window())
        return windows

    def _finish_window(self) -> Array:
        self._lacking = self.window
        self._samples += self.window
        before, self._steps = self._steps, self.front_end.steps_within(self._samples)
        outputs = (self._steps - before) * self.front_end.rows
        # Samples that are not finite give powers that are not, which the caller looks for.
        with np.errstate(invalid="ignore", over="ignore"):
            return np.maximum(self._energy.finish(), 0.0) / outputs


class _BlockEnergy:
    """The energy of each compression matrix's output: Tr(G Sigma G^H) of Remark 3."""

    def __init__(self, front_end: FrontEnd, rows: Array, window: int, workspace: Workspace) -> None:
        self._taps = front_end.taps
        # With I and Q interleaved, an output's real and imaginary parts are two real dot products.
        parts = np.concatenate([rows.conj(), 1j * rows.conj()], axis=1)
        self._rows = np.ascontiguousarray(parts).view(float)
        self._buffer = workspace.samples(min(window, _MAX_BATCH_SAMPLES) + self._taps)
        self.reset()

    def reset(self) -> None:
        self._held = 0
        self._energy = np.zeros(len(self._rows))

    def add(self, samples: Array) -> None:
        while len(samples):
            if self._held == len(self._buffer):
                self._measure_held()
            count = min(len(samples), len(self._buffer) - self._held)
            self._buffer[self._held : self._held + count] = samples[:count]
            samples = samples[count:]
            self._held += count

    def finish(self) -> Array:
        self._measure_held()
        energy, self._energy = self._energy, np.zeros(len(self._rows))
        return energy

    def _measure_held(self) -> None:
        unfinished = self._held % self._taps
        count = self._held - unfinished
        blocks = self._buffer[:count].view(np.float32).reshape(-1, 2 * self._taps)
        with _BLAS_TURNS, np.errstate(invalid="ignore", over="ignore"):
            weighted = self._rows @ (blocks.T @ blocks).astype(float)
            self._energy += np.einsum("prt,prt->p", weighted, self._rows)
        self._buffer[:unfinished] = self._buffer[count : self._held]
        self._held = unfinished
