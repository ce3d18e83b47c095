"""Checks that turn a setting into a plain Python value, or raise an `InputError` about it.

`name` is the setting's Python keyword, or a phrase. In a command, a keyword is shown as its flag.
"""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from .errors import InputError
from .option_names import checked_name


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite float in [low, high]."""
    # Every report comes through here, and asking an abstract class is slow.
    is_plain = type(value) is float or type(value) is int
    if not is_plain and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise _invalid(name, f"be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise _invalid(name, f"be finite, not {result}")
    if not low <= result <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise _invalid(name, f"be {bounds}, not {result:g}")
    return result


def positive(name: str, value: Any) -> float:
    """A finite float above zero."""
    result = number(name, value)
    if result <= 0:
        raise _invalid(name, f"be above 0, not {result:g}")
    return result


def integer(name: str, value: Any, low: int, high: int) -> int:
    """An int in [low, high]. A whole float passes, because people write 1e5 for a sample count."""
    if number(name, value) != math.floor(value):
        raise _invalid(name, f"be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise _invalid(name, f"be from {low} to {high}, not {int(value)}")
    return int(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """One of `options`."""
    if not isinstance(value, str) or value not in options:
        raise _invalid(name, f"be one of {', '.join(options)}, not {value!r}")
    return value


def vector(name: str, value: Any, shortest: int, longest: int) -> tuple[float, ...]:
    """A tuple of finite floats with a length in [shortest, longest]."""
    count = shortest if shortest == longest else f"{shortest} to {longest}"
    if isinstance(value, (str, bytes, dict)) or not isinstance(value, (tuple, Iterable)):
        raise _invalid(name, f"be a list of {count} numbers, not {value!r}")
    items = tuple(value)
    if not shortest <= len(items) <= longest:
        raise _invalid(name, f"have {count} numbers, not {len(items)}")
    return tuple([number(name, item) for item in items])


def label(name: str, value: Any, longest: int = 128) -> str:
    """A name for people to read: printable and not blank."""
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise _invalid(name, f"be printable text that is not blank, not {value!r}")
    if len(value) > longest:
        raise _invalid(name, f"have at most {longest} characters, not {len(value)}")
    return value


def _invalid(name: str, requirement: str) -> InputError:
    return InputError(f"{checked_name(name)} must {requirement}")
