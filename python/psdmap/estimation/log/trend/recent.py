"""Remembers costly arrays, since a fit asks for the same points in every round."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from hashlib import blake2b
from threading import Lock
from typing import Any

from ....core.units import Array

_MAX_BYTES = 32 << 20


class Recent:
    """The latest results, by the content of the arrays that they came from. A copy is empty."""

    def __init__(self) -> None:
        self._results: OrderedDict[bytes, Array] = OrderedDict()
        self._bytes, self._lock = 0, Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, ()

    def get(self, arguments: Sequence[Array], work_out: Callable[[], Array]) -> Array:
        """What `work_out` gave for these arguments, or gives now. Do not change it."""
        key = digest_of(arguments)
        if (result := self._results.get(key)) is None:
            result = work_out()
            with self._lock:
                if self._results.setdefault(key, result) is result:
                    self._bytes += result.nbytes
                while self._bytes > _MAX_BYTES:
                    self._bytes -= self._results.popitem(last=False)[1].nbytes
        return result


def digest_of(arrays: Sequence[Array]) -> bytes:
    """A key that differs if their shapes or their content do."""
    digest = blake2b(repr([each.shape for each in arrays]).encode(), digest_size=16)
    for each in arrays:
        digest.update(each.tobytes())
    return digest.digest()
