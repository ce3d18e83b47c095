"""The energy out of FIR filters, from one FFT of the samples for all of them.

Write W(x) for the energy of the whole convolution of some samples x with a filter. By Parseval's
theorem it is the power spectrum of x, padded with zeros, weighted by the filter's power gain.

The stream is cut into blocks, each of which starts with its *history*: the taps - 1 samples before
its new ones. Any two samples that a filter joins then meet in one block, or else in two blocks and
in the second one's history. So the outputs that end on a window's new samples have the energy

    sum over blocks of [W(block) - W(its history)]  +  R(first history)  -  R(last history)

where R is the energy of the filter's run-out, and the last history is the next window's first.

Each term is weighted by the filter's own gain. So most of a strong signal's rounding errors are
rejected with it, and single precision does for the FFTs of the samples.
"""

import math

import numpy as np
from scipy import fft

from ..core.front_end import FrontEnd
from ..core.units import Array
from .run_out import RunOutEnergy, run_out_for
from .workspace import Workspace

# A longer block has less history and padding for each new sample, until it outgrows the cache.
_BEST_BLOCK = 2048
_BLOCK_OVER_HISTORY_FFT = 8
_MAX_BLOCK = 1 << 17
_MAX_BATCH_SAMPLES = 1 << 16
_MAX_TABLED_GAINS = 40_000  # Beyond this, a table costs more than the way through the lags.


class FilterEnergy:
    """Takes a stream in pieces. However they are cut, the energies are the same to the last bit."""

    def __init__(self, front_end: FrontEnd, rows: Array, window: int, workspace: Workspace) -> None:
        taps = rows[:, 0, ::-1]
        self._overlap = overlap = front_end.taps - 1
        short = _power_of_two(2 * front_end.taps)
        longest = min(max(_BLOCK_OVER_HISTORY_FFT * short, _BEST_BLOCK), _MAX_BLOCK)
        self._size = size = max(min(longest, _power_of_two(window + 2 * overlap)), short)
        self._stride = size - 2 * overlap
        blocks = math.ceil(window / self._stride)
        batches = math.ceil(blocks / max(_MAX_BATCH_SAMPLES // size, 1))
        # A row is a block, as history, new samples and zeros; and then that history and zeros.
        self._fft = workspace.fft(("blocks", overlap), math.ceil(blocks / batches), size, short)
        batch = self._fft.source
        self._new = batch[:, overlap : size - overlap]
        self._ends = batch[:, None, self._stride : size - overlap]
        self._histories = np.lib.stride_tricks.as_strided(
            batch,
            (len(batch), 2, overlap),
            (batch.strides[0], size * batch.itemsize, batch.itemsize),
        )
        responses = fft.fft(taps, short)
        self._run_out = run_out_for(front_end, responses, workspace)
        is_small = len(taps) * (size + short) <= _MAX_TABLED_GAINS
        self._weigh = _ByGains(taps, size, short) if is_small else _ByLags(responses, overlap, size)
        self.reset()

    def reset(self) -> None:
        """Forget the samples so far."""
        self._history = self._first_history = np.zeros(0, np.complex64)
        self._last_run_out: RunOutEnergy | None = None
        self._held = 0
        self._squares: Array | None = None

    def add(self, samples: Array) -> None:
        """Take some more of the window's samples."""
        if lacking := self._overlap - len(self._history):
            history = np.concatenate([self._history, samples[:lacking]], dtype=np.complex64)
            self._history = self._first_history = history
            samples = samples[lacking:]
        capacity = self._new.size
        while len(samples):
            if self._held == capacity:
                self._measure_held()
            room = capacity - self._held
            self._hold(samples[:room])
            samples = samples[room:]

    def finish(self) -> Array:
        """The (P,) energies of the window. The next one joins on to it."""
        squares, self._squares = self._measure_held(), None
        power = squares[::2] + squares[1::2]
        first = self._last_run_out or self._run_out(self._first_history)
        last = self._last_run_out = self._run_out(self._history)
        if last.spectrum is not None:
            power[self._size :] += last.spectrum - first.spectrum
        return self._weigh(power) + first.energy - last.energy

    def _hold(self, samples: Array) -> None:
        stride = self._stride
        row, column = divmod(self._held, stride)
        self._held += len(samples)
        if column:
            head, samples = samples[: stride - column], samples[stride - column :]
            self._new[row, column : column + len(head)] = head
            row += 1
        rows, rest = divmod(len(samples), stride)
        if rows:
            self._new[row : row + rows] = samples[: rows * stride].reshape(rows, stride)
        if rest:
            self._new[row + rows, :rest] = samples[-rest:]

    def _measure_held(self) -> Array:
        """Adds to the window's sums of the squares of the spectra's parts, and gives them."""
        last, filled = divmod(self._held - 1, self._stride)
        rows, filled, self._held = last + 1, filled + 1, 0
        if filled < self._stride:
            self._new[last, filled:] = 0
        self._histories[0] = self._history
        self._histories[1:rows] = self._ends[:last]
        self._history = self._fft.source[last, filled : filled + self._overlap].copy()
        self._fft(rows)
        spectra = self._fft.floats[:rows]
        squares = np.einsum("bk,bk->k", spectra, spectra).astype(float)
        if self._squares is not None:
            squares += self._squares
        self._squares = squares
        return squares


class _ByGains:
    """W(blocks) - W(histories), from their two power spectra laid end to end."""

    def __init__(self, taps: Array, size: int, short: int) -> None:
        block, history = (np.abs(fft.fft(taps, bins)) ** 2 / bins for bins in (size, short))
        self._gains = np.hstack([block, -history])

    def __call__(self, power: Array) -> Array:
        return np.einsum("pk,k->p", self._gains, power)


class _ByLags:
    """The same as  sum_k c[k] conj(r[k])  over |k| < taps, which has fewer terms.

    r is the autocorrelation of the samples, and c that of a filter's taps.
    """

    def __init__(self, responses: Array, overlap: int, size: int) -> None:
        self._lags, self._size = overlap + 1, size
        weights = self._autocorrelation(responses.real**2 + responses.imag**2).copy()
        weights[:, 1:] *= 2
        self._weights = weights.view(float)

    def __call__(self, power: Array) -> Array:
        blocks, histories = power[: self._size], power[self._size :]
        lags = self._autocorrelation(blocks) - self._autocorrelation(histories)
        return np.einsum("pk,k->p", self._weights, lags.view(float))

    def _autocorrelation(self, power: Array) -> Array:
        return fft.rfft(power, norm="forward")[..., : self._lags]


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
