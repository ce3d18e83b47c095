"""The energy with which each filter runs out, after the last of taps - 1 samples has gone in.

The whole convolution of so few samples is a run-in and then a run-out, of taps - 1 outputs each.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.front_end import FrontEnd
from ..core.units import Array
from .workspace import Workspace

_MIN_GUARD_BINS = 128  # On either side of a band. A side lobe is 2 to 4 bins wide.


class RunOutEnergy(NamedTuple):
    """The (P,) `energy`, to which the caller adds what the filters pass of any `spectrum`.

    That is a power spectrum, left to the caller because it has others to weigh with it.
    """

    energy: Array
    spectrum: Array | None = None


class RunOut:
    """Runs every filter, given their (P, bins) frequency responses."""

    def __init__(self, overlap: int, responses: Array, workspace: Workspace) -> None:
        count, size = responses.shape
        self._responses = (responses / size).astype(np.complex64)
        self._input = workspace.fft(("history", overlap), 1, size)
        self._outputs = workspace.fft("outputs", count, size)
        # A forward FFT gives the outputs in reverse order: output n is at index -n.
        self._run_out = self._outputs.floats[:, 2 * (size - 2 * overlap + 1) :][:, : 2 * overlap]

    def __call__(self, samples: Array) -> RunOutEnergy:
        self._input.source[0, : len(samples)] = samples
        self._input(1)
        np.multiply(self._responses, self._input.target, out=self._outputs.source)
        self._outputs(len(self._responses))
        return RunOutEnergy(np.einsum("pk,pk->p", self._run_out, self._run_out))


class NarrowRunOut:
    """For long filters of narrow bands, each of which would need a long inverse FFT.

    The run-out has half the energy of the whole convolution, plus half its excess over the run-in.
    Far from its band, all that a windowed sinc passes comes from the steps at the two ends of its
    taps. They are equal, and one acts in the run-in and the other in the run-out. So the excess
    needs only the `bins` around each band, while the whole has the stop bands in full.
    """

    def __init__(self, overlap: int, responses: Array, bins: Array, workspace: Workspace) -> None:
        size, (count, near) = responses.shape[1], bins.shape
        self._bins = bins
        self._responses = (np.take_along_axis(responses, bins, axis=1) / size).astype(np.complex64)
        self._input = workspace.fft(("history", overlap), 1, size)
        self._outputs = workspace.fft("padded outputs", count, 2 * near)
        halves = np.zeros(size)
        halves[:overlap], halves[overlap : 2 * overlap] = -0.5, 0.5
        # |output|^2 has only `near` harmonics, so a sum over fewer points, in reverse, is exact.
        self._weights = np.repeat(fft.irfft(fft.rfft(halves)[:near].conj(), 2 * near), 2)

    def __call__(self, samples: Array) -> RunOutEnergy:
        self._input.source[0, : len(samples)] = samples
        self._input(1)
        count, near = self._bins.shape
        spectrum = self._input.target[0]
        np.multiply(self._responses, spectrum[self._bins], out=self._outputs.source[:, :near])
        self._outputs(count)
        excess = np.einsum("pk,k->p", np.square(self._outputs.floats, dtype=float), self._weights)
        squares = np.square(self._input.floats[0], dtype=float)
        return RunOutEnergy(excess, (squares[::2] + squares[1::2]) / 2)


def run_out_for(
    front_end: FrontEnd, responses: Array, workspace: Workspace
) -> RunOut | NarrowRunOut:
    """The one that costs less."""
    overlap, size = front_end.taps - 1, responses.shape[1]
    if front_end.bands_hz is not None:
        offsets_hz = np.reshape(front_end.bands_hz, (-1, 2)) - front_end.center_freq
        edges = offsets_hz * size / front_end.sample_rate
        near = 1 << int(np.diff(edges).max() + 2 * _MIN_GUARD_BINS).bit_length()
        if 2 * near < size:
            centres = np.rint(edges.mean(axis=1, keepdims=True)).astype(int)
            bins = (centres + np.arange(-near // 2, near // 2)) % size
            return NarrowRunOut(overlap, responses, bins, workspace)
    return RunOut(overlap, responses, workspace)
