"""A quantizer's cells, and the packing of its codes. Both are part of the report format."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import checks
from .errors import InputError
from .units import Array

KINDS = ("db", "uniform", "equal_probability", "none")
MAX_BITS = 16
_FLOAT = np.dtype(">f4")


@dataclass(frozen=True)
class Quantizer:
    """2^bits cells [tau_i, tau_i+1): equation (3), and Remark 5 for uneven ones.

    `levels` are the linear powers of 2^k + 1 evenly spaced cell edges, the first and the last
    included. The edges between them are even in power for `uniform`, and even in dB otherwise.
    The bottom cell reaches down to zero. `none` sends each power as a 32-bit float.

    With `dither`, the 2^bits - 1 thresholds lie at (i + offset) / (2^bits - 1) of the way along
    that same scale. So as the offset goes from 0 to 1, they sweep the whole range once.
    """

    kind: str
    bits: int = 32
    levels: tuple[float, ...] = ()
    dither: bool = False

    def __post_init__(self) -> None:
        checks.choice("quantizer", self.kind, KINDS)
        if not isinstance(self.dither, bool):
            raise InputError(f"dither must be true or false, not {self.dither!r}")
        if self.kind == "none":
            if self.bits != 32 or self.levels != ():
                raise InputError("the quantizer 'none' has 32 bits and no levels")
            if self.dither:
                raise InputError("the quantizer 'none' has no cells to dither")
            return
        object.__setattr__(self, "bits", checks.integer("bits", self.bits, 1, MAX_BITS))
        levels = checks.vector("levels", self.levels, 2, 2**self.bits + 1)
        object.__setattr__(self, "levels", levels)
        if 2**self.bits % (len(levels) - 1):
            raise InputError(f"{len(levels)} levels cannot be spread over {2**self.bits} cells")
        if levels[0] <= 0 or np.any(np.diff(levels) <= 0):
            raise InputError("a quantizer's levels must be above zero and increase")

    @cached_property
    def edges(self) -> Array:
        """tau_0 = 0 to tau_R, without dither."""
        edges = self._power_at(np.arange(2**self.bits + 1))
        edges[self._level_positions.astype(int)] = self.levels
        edges[0] = 0.0
        return edges

    def payload_size(self, count: int) -> int:
        """Bytes that `count` codes take."""
        return (count * self.bits + 7) // 8

    def encode(self, powers: Array, offsets: Array | None = None) -> tuple[bytes, bool]:
        """The codes, packed most significant bit first, and whether any power was clipped.

        A dithered quantizer needs an offset for each power.
        """
        if self.kind == "none":
            return powers.astype(_FLOAT).tobytes(), False
        if self.dither:
            # A binary search among the very edges that `decode` gives, so rounding cannot differ.
            codes = np.zeros(len(powers), int)
            for bit in reversed(range(self.bits)):
                higher = codes + (1 << bit)
                codes = np.where(powers >= self._edge(higher, offsets), higher, codes)
        else:
            codes = self.edges[1:-1].searchsorted(powers, "right")
        clipped = max(powers.tolist()) >= self.levels[-1]
        if self.bits == 8:
            return bytes(codes.tolist()), clipped
        bits = (codes[:, None] >> np.arange(self.bits - 1, -1, -1)) & 1
        return np.packbits(bits.astype(np.uint8)).tobytes(), clipped

    def decode(
        self, payloads: bytes, count: int, clipped: Array, offsets: Array | None = None
    ) -> tuple[Array, Array]:
        """The (reports, count) lower and upper bounds that payloads, laid end to end, stand for.

        In a clipped report the top cell has no upper bound. A dithered quantizer needs the
        (reports, count) offsets, which `Setup.decode` supplies.
        """
        if self.kind == "none":
            powers = np.frombuffer(payloads, _FLOAT).reshape(-1, count).astype(float)
            return powers, powers
        packed = np.frombuffer(payloads, np.uint8).reshape(-1, self.payload_size(count))
        bits = np.unpackbits(packed, axis=1, count=count * self.bits).reshape(-1, count, self.bits)
        codes = bits @ (1 << np.arange(self.bits - 1, -1, -1))
        is_open = clipped[:, None] & (codes == 2**self.bits - 1)
        return self._edge(codes, offsets), np.where(is_open, np.inf, self._edge(codes + 1, offsets))

    def _edge(self, codes: Array, offsets: Array | None) -> Array:
        """The lower edge of each code's cell. Dither moves neither tau_0 nor tau_R."""
        if not self.dither:
            return self.edges[codes]
        if offsets is None:
            raise ValueError("a dithered quantizer's cells are unknown without their offsets")
        cells = 2**self.bits
        shifted = self._power_at((codes - 1 + offsets) * cells / (cells - 1))
        return np.where((codes == 0) | (codes == cells), self.edges[codes], shifted)

    def _power_at(self, positions: Array) -> Array:
        """The power at positions along the range, which runs from 0 to 2^bits."""
        if self.kind == "uniform":
            return np.interp(positions, self._level_positions, self.levels)
        return np.exp(np.interp(positions, self._level_positions, np.log(self.levels)))

    @cached_property
    def _level_positions(self) -> Array:
        return np.linspace(0, 2**self.bits, len(self.levels))
