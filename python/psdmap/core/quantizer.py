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
    """

    kind: str
    bits: int = 32
    levels: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        checks.choice("quantizer", self.kind, KINDS)
        if self.kind == "none":
            if self.bits != 32 or self.levels != ():
                raise InputError("the quantizer 'none' has 32 bits and no levels")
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
        """tau_0 = 0 to tau_R."""
        codes = np.arange(2**self.bits + 1)
        known = np.linspace(0, 2**self.bits, len(self.levels))
        if self.kind == "uniform":
            edges = np.interp(codes, known, self.levels)
        else:
            edges = np.exp(np.interp(codes, known, np.log(self.levels)))
        edges[known.astype(int)] = self.levels
        edges[0] = 0.0
        return edges

    def payload_size(self, count: int) -> int:
        """Bytes that `count` codes take."""
        return (count * self.bits + 7) // 8

    def encode(self, powers: Array) -> tuple[bytes, bool]:
        """The codes, packed most significant bit first, and whether any power was clipped."""
        if self.kind == "none":
            return powers.astype(_FLOAT).tobytes(), False
        codes = np.searchsorted(self.edges[1:-1], powers, side="right")
        bits = (codes[:, None] >> np.arange(self.bits - 1, -1, -1)) & 1
        return np.packbits(bits.astype(np.uint8)).tobytes(), bool(powers.max() >= self.edges[-1])

    def decode(self, payloads: bytes, count: int, clipped: Array) -> tuple[Array, Array]:
        """The (reports, count) lower and upper bounds that payloads, laid end to end, stand for.

        In a clipped report the top cell has no upper bound.
        """
        if self.kind == "none":
            powers = np.frombuffer(payloads, _FLOAT).reshape(-1, count).astype(float)
            return powers, powers
        packed = np.frombuffer(payloads, np.uint8).reshape(-1, self.payload_size(count))
        bits = np.unpackbits(packed, axis=1, count=count * self.bits).reshape(-1, count, self.bits)
        codes = bits @ (1 << np.arange(self.bits - 1, -1, -1))
        is_open = clipped[:, None] & (codes == 2**self.bits - 1)
        return self.edges[codes], np.where(is_open, np.inf, self.edges[codes + 1])
