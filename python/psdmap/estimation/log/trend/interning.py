"""Lets a large object cross between processes again and again, and stay one object in each."""

from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

Shared = TypeVar("Shared")

_BY_KEY: WeakValueDictionary[bytes, Any] = WeakValueDictionary()
# A worker drops each task when it is done, so the last few are held on to for the next.
_LATEST: deque[Any] = deque(maxlen=2)


def interned(key: bytes, make: Callable[..., Shared], *arguments: Any) -> Shared:
    """This process's object of that key; `make(*arguments)` if it has none."""
    if (shared := _BY_KEY.get(key)) is None:
        shared = _BY_KEY.setdefault(key, make(*arguments))
        _LATEST.append(shared)
    return shared
