"""PMT dictionaries to and from plain Python values, faster than `pmt.to_pmt` and `to_python`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from ...core.errors import InputError
from ...core.report import WINDOW_KEYS

_MAX_KEYS = 256
_SYMBOLS = {key: pmt.intern(key) for key in WINDOW_KEYS}


def to_dictionary(values: Mapping[str, Any], tail: Any = None) -> Any:
    """A PMT dictionary of `values`, followed by the dictionary `tail`, which is not copied."""
    dictionary = pmt.make_dict() if tail is None else tail
    for key, value in reversed(list(values.items())):
        symbol = _SYMBOLS[key] if key in _SYMBOLS else pmt.intern(key)
        dictionary = pmt.acons(symbol, _to_pmt(key, value), dictionary)
    return dictionary


def from_dictionary(dictionary: Any) -> dict[str, Any]:
    """The plain values in a PMT dictionary; raises `InputError` if it is no dictionary."""
    values: dict[str, Any] = {}
    read_keys(values, dictionary)
    return values


def read_keys(values: dict[str, Any], node: Any, only: frozenset[str] | None = None) -> Any:
    """Read a dictionary into `values`, up to the first key that is not in `only`.

    A PMT dictionary is a list of pairs, so what is left of it, which is returned, is one too.
    """
    for _ in range(_MAX_KEYS):
        if pmt.is_null(node):
            return node
        try:
            item = pmt.car(node)
            key = pmt.symbol_to_string(pmt.car(item))
        except (ValueError, RuntimeError) as error:
            raise InputError("the metadata is not a dictionary with text keys") from error
        if only is not None and key not in only:
            return node
        values.setdefault(key, _from_pmt(pmt.cdr(item)))
        node = pmt.cdr(node)
    raise InputError(f"the metadata has more than {_MAX_KEYS} keys")


def _to_pmt(key: str, value: Any) -> Any:
    if isinstance(value, bool):
        return pmt.from_bool(value)
    if isinstance(value, int):
        return pmt.from_long(value) if value < 2**31 else pmt.from_uint64(value)
    if isinstance(value, float):
        return pmt.from_double(value)
    if isinstance(value, str):
        return pmt.intern(value)
    if key == "rx_time":
        return pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    if isinstance(value[0], str):
        return pmt.to_pmt(list(value))
    return pmt.init_f64vector(len(value), list(value))


def _from_pmt(value: Any, nested: bool = False) -> Any:
    """A plain value, or None for a type that none of our keys has. Other blocks may add any."""
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    if pmt.is_bool(value):
        return pmt.to_bool(value)
    if pmt.is_symbol(value):
        try:
            return pmt.symbol_to_string(value)
        except UnicodeError:
            return None
    if pmt.is_f64vector(value):
        return tuple(np.asarray(pmt.f64vector_elements(value)).tolist())
    if not nested and (pmt.is_tuple(value) or pmt.is_vector(value)):
        item = pmt.tuple_ref if pmt.is_tuple(value) else pmt.vector_ref
        return tuple(_from_pmt(item(value, k), nested=True) for k in range(pmt.length(value)))
    return None
