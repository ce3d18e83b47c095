"""Reads dates and times, however they are spelled, as seconds since 1970 in UTC."""

import calendar
import math
import re
import warnings
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...core.errors import InputError
from ...core.option_names import option
from ...core.units import DAY_S, HOUR_S, Array
from ..row_log import shown
from .numbers import read_numbers

DATE_ORDERS = ("dmy", "mdy")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OFFSET = r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?(?::(\d\d))?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{8}|(?:\d{1,4}|[a-z]{3,9})[-/. ]+(?:\d\d?|[a-z]{3,9})[-/., ]+(?:\d{4}|\d\d?))"
    r"(?:(?:[t_, -]+|(?<=\d{8}))(?P<hour>\d\d?)[:.-]?(?P<minute>\d\d)"
    r"(?:[:.-]?(?P<second>\d\d(?:[.,]\d+)?))?"
    rf" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|{_OFFSET})?)?"
)
_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)*")
_SECONDS = re.compile(r":(?<=\d:\d\d:)([0-5]\d(?:[.,]\d+)?)(?!\d)")
_SPREADSHEET_DAYS_AT_1970 = 25569
_SLOT_S = 900  # clocks change only on a quarter of an hour
_MAX_DISORDER_S = 60  # a sweep's hops, or several receivers' rows, may be written so late


class Times(NamedTuple):
    """`seconds` is NaN where a field is no time. `zoned`: the fields gave their own zone."""

    seconds: Array
    zoned: bool


class AmbiguousDate(ValueError):
    """Nothing in a column says whether the day or the month comes first."""

    def __init__(self, row: int, field: str) -> None:
        super().__init__(
            f"the date in {shown(field)!r} may have its day or its month first; "
            f"say which with {option('date_order', 'dmy')} or {option('date_order', 'mdy')}"
        )
        self.row = row


def time_zone(name: str | None) -> tzinfo:
    """The zone of a name like Europe/Oslo or an offset like -05:00; UTC for None."""
    text = (name or "utc").strip()
    if text.lower() in ("utc", "gmt", "z"):
        return timezone.utc
    try:
        offset_s = _offset_s(text.lower())
        return ZoneInfo(text) if offset_s is None else timezone(timedelta(seconds=offset_s))
    except (LookupError, ValueError, OSError) as error:
        raise InputError(
            f"{option('time_zone')}: {name!r} is not known; give a name such as Europe/Oslo, "
            "or an offset from UTC such as -05:00"
        ) from error


def read_times(fields: Sequence[str], zone: str | None, date_order: str | None) -> Times:
    """The times of a column. `zone` is for the fields that name none."""
    text = "\n".join(fields)
    if (quick := iso_times([text], zone)) is not None:
        return quick
    if ":" not in text and (counted := counted_times(read_numbers(text, None)[0], zone)):
        return counted
    minutes, within_s = _split_seconds(fields, text)
    stamps = {field: _STAMP.fullmatch(" ".join(field.lower().split())) for field in set(minutes)}
    dates = {stamp["date"] for stamp in stamps.values() if stamp}
    orders = [date_order] if date_order else _possible_orders(dates)
    for row, field in enumerate(minutes if len(orders) > 1 else ()):
        if (stamp := stamps[field]) and _differs_by_order(stamp["date"]):
            raise AmbiguousDate(row, fields[row])
    parsed = np.array([_clock_and_offset(stamp, orders[0]) for stamp in stamps.values()])
    index = {field: place for place, field in enumerate(stamps)}
    clock, offset = parsed[list(map(index.__getitem__, minutes))].T
    clock = clock + within_s
    own = ~np.isnan(offset)
    seconds = np.where(own, clock - offset, _to_utc(clock, zone))
    return Times(seconds, bool(own[~np.isnan(clock)].all()))


def join_date_and_time(dates: Sequence[str], clocks: Sequence[str]) -> list[str]:
    """Join two columns. A spreadsheet may have added 00:00:00 to a date, or made it a number."""
    days = {date: date.strip().removesuffix(" 00:00:00") for date in set(dates)}
    for date, day in days.items():
        if re.fullmatch(r"[3-7][0-9]{4}", day):
            days[date] = str(np.datetime64(int(day) - _SPREADSHEET_DAYS_AT_1970, "D"))
    return [f"{days[date]} {clock.strip()}" for date, clock in zip(dates, clocks, strict=True)]


def spelled(time_s: float) -> str:
    """A time as a message shows it."""
    return str(np.datetime64(round(time_s), "s")).replace("T", " ")


def clock_times(clock: Array, zone: str | None) -> Times:
    """The times of a clock in this zone, whose readings are seconds since 1970 on that clock."""
    return Times(_to_utc(clock, zone), zoned=False)


def iso_times(blocks: Iterable[str], zone: str | None) -> Times | None:
    """The times of blocks of fields, one a line, if all are in plain ISO 8601; or else None."""
    parts, has_zone = [], set()
    for text in blocks:
        has_zone.add("Z" in text)
        if len(has_zone) > 1 or (seconds := _iso_seconds(text)) is None:
            return None
        parts.append(seconds)
    seconds = np.concatenate(parts)
    return Times(seconds, zoned=True) if has_zone.pop() else clock_times(seconds, zone)


def _iso_seconds(text: str) -> Array | None:
    """Read ISO 8601 with numpy, twenty times as fast as the general parser. None for all else."""
    fields = (text + "\n").replace("Z\n", "\n").split("\n")[:-1]
    sample = "".join(f"{field}\n" for field in fields[:: len(fields) // 100 + 1])
    if not _ISO.fullmatch(sample) or text.count("Z") not in (0, len(fields)):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # numpy warns of an offset, and would then apply it
            stamps = np.array(fields, "datetime64[us]")
    except (ValueError, Warning):
        return None
    seconds = stamps.astype(np.int64) / 1e6
    return np.where(np.isnat(stamps) | (np.char.str_len(fields) < 16), np.nan, seconds)


def _split_seconds(fields: Sequence[str], text: str) -> tuple[Sequence[str], Array]:
    """Split the seconds off the fields, so that each minute needs to be parsed only once."""
    pieces = _SECONDS.split(text)
    if len(pieces) != 2 * len(fields) + 1 or not all("\n" in piece for piece in pieces[2:-1:2]):
        return fields, np.zeros(len(fields))
    return "".join(pieces[::2]).split("\n"), read_numbers("\n".join(pieces[1::2]), None)[0]


def counted_times(values: Array, zone: str | None) -> Times | None:
    """Times that are one number: since 1970 in some unit, or a spreadsheet's count of days."""
    known = np.unique(values[np.isfinite(values)])
    if 2 * np.isfinite(values).sum() <= len(values):
        return None
    middle = np.median(known)
    if 1.99e13 < middle < 2.1e13:  # 20240131120000 is a date without its marks
        return None
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < middle / per_second < 5e9:
            seconds = values / per_second
            return Times(np.where((seconds > 3e8) & (seconds < 5e9), seconds, np.nan), True)
    # Seconds since midnight are numbers of the same size, but they take far longer steps.
    if 3e4 < middle < 8e4 and np.any(known % 1) and np.diff(known).min(initial=0.009) < 0.01:
        clock = np.round((values - _SPREADSHEET_DAYS_AT_1970) * DAY_S, 3)
        return Times(_to_utc(np.where((values > 3e4) & (values < 8e4), clock, np.nan), zone), False)
    return Times(np.full(len(values), np.nan), False)


def _possible_orders(dates: set[str]) -> list[str]:
    """The orders under which the most dates exist. Nobody writes the month first with dots."""
    if all("." in date for date in dates):
        return ["dmy"]
    valid = {o: sum(not math.isnan(_midnight(date, o)) for date in dates) for o in DATE_ORDERS}
    return [order for order in DATE_ORDERS if valid[order] == max(valid.values())]


def _differs_by_order(date: str) -> bool:
    first, second = (_midnight(date, order) for order in DATE_ORDERS)
    return first != second and not (math.isnan(first) and math.isnan(second))


@cache
def _midnight(date: str, order: str) -> float:
    parts = [date[:4], date[4:6], date[6:]] if date.isdigit() else re.findall(r"\w+", date)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
        return calendar.timegm(datetime(full_year, number, int(day)).timetuple())
    except ValueError:
        return math.nan


def _clock_and_offset(stamp: re.Match[str] | None, order: str) -> tuple[float, float]:
    if stamp is None or stamp["hour"] is None:
        return math.nan, math.nan
    hour, minute = int(stamp["hour"]), int(stamp["minute"])
    second = float((stamp["second"] or "0").replace(",", "."))
    if hour > (12 if stamp["half"] else 23) or minute > 59 or second >= 61:
        return math.nan, math.nan
    if stamp["half"]:
        hour = hour % 12 + (12 if stamp["half"] == "pm" else 0)
    clock = _midnight(stamp["date"], order) + HOUR_S * hour + 60 * minute + second
    return clock, (_offset_s(stamp["zone"]) or 0) if stamp["zone"] else math.nan


def _offset_s(text: str) -> int | None:
    if not (found := re.fullmatch(_OFFSET, text)):
        return None
    sign, hours, minutes, seconds = found.groups("0")
    size_s = HOUR_S * int(hours) + 60 * int(minutes) + int(seconds)
    return -size_s if sign == "-" else size_s


def _to_utc(clock: Array, zone: str | None) -> Array:
    """Convert a local clock's readings, given as seconds since 1970 on that clock, to UTC."""
    is_known = (clock > 0) & (clock < 1e10)
    if (fixed := time_zone(zone).utcoffset(None)) is not None:
        return np.where(is_known, clock - fixed.total_seconds(), np.nan)
    known = np.flatnonzero(is_known)
    seconds = np.full(len(clock), np.nan)
    slots, slot = np.unique(clock[known] // _SLOT_S, return_inverse=True)
    start = datetime(1970, 1, 1, tzinfo=time_zone(zone))
    moments = [start + timedelta(seconds=_SLOT_S * int(number)) for number in slots]
    offsets = [[m.replace(fold=fold).utcoffset() for fold in (0, 1)] for m in moments]
    first, second = (np.array(offsets, "timedelta64[s]").astype(float).reshape(-1, 2)[slot]).T
    is_second = _in_second_pass(clock[known], is_repeated=first > second)
    seconds[known] = clock[known] - np.where(is_second, second, first)
    return seconds


def _in_second_pass(clock: Array, is_repeated: Array) -> Array:
    """Find the rows that were written after the clock was set back, in an hour that comes twice.

    Within a run of rows from that hour, they are all the rows from the first step back on.

    Args:
        clock: (n,) the local times in the order of the log, which may be newest first.
        is_repeated: (n,) True for the times that occur twice.
    """
    is_second = np.zeros(len(clock), bool)
    steps = np.diff(clock)
    newest_first = np.sum(steps < 0) > np.sum(steps > 0) and clock[0] > clock[-1]
    order = np.arange(len(clock))[::-1] if newest_first else np.arange(len(clock))
    for position in np.flatnonzero(is_repeated[order[1:]]):
        before, row = order[position], order[position + 1]
        # Rows that are only slightly out of order are no clock change.
        tolerance_s = _MAX_DISORDER_S if is_repeated[before] else 0
        is_second[row] = is_second[before] or clock[row] < clock[before] - tolerance_s
    return is_second
