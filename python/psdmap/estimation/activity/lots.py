"""Numbers that stand in for random ones, so that a choice is the same at every fit."""

import numpy as np

from ...core.units import Array

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def even_lots(count: int) -> Array:
    """Evenly spread numbers in (0, 1)."""
    return (0.5 + _GOLDEN_RATIO * np.arange(count)) % 1


def lots_of(*keys: Array) -> Array:
    """A value in [0, 1) for each row of these (n,) 64-bit keys, which depends on that row alone."""
    mixed = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        mixed ^= key.view(np.uint64)
        for _ in range(3):
            mixed *= np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio
            mixed ^= mixed >> np.uint64(32)
    return (mixed >> np.uint64(11)) / 2.0**53
