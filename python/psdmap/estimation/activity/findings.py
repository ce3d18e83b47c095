"""What the user is told of the channels' activity: a map's `details`, and its notes."""

import numpy as np

from ...core.details import ActivityEntry, ChangeEntry, Details, History
from ...core.option_names import option
from ...core.text import listed, utc_text
from ...core.units import Array
from .analysis import Activity
from .channel import Change, ChannelActivity
from .silence import silent_sensors

_HISTORY_BINS = 60
_MAX_CHANGES = 20  # Of one channel, the latest. One that switches more often is told by its duty.
_CHANGES_IN_A_NOTE = 4


def describe(activity: Activity, is_modelled: bool) -> Details:
    """The details that tell of time; none for steady channels that were not watched for long.

    `is_modelled` says that the map was fitted to `activity.while_on()`.
    """
    channels = {activity.data.channels[m]: own for m, own in activity.channels.items()}
    details: Details = {}
    if entries := {name: _entry(own) for name, own in channels.items() if own.duty < 1}:
        details["activity"] = entries
    changes = [
        _change_entry(name, change)
        for name, own in channels.items()
        for change in own.changes[-_MAX_CHANGES:]
    ]
    if changes:
        details["changes"] = sorted(changes, key=lambda change: change["time_s"])
    if history := _history(channels):
        details["history"] = history
    if silent := silent_sensors(activity.data):
        details["silent_since_s"] = silent
    if notes := _notes(channels, is_modelled):
        details["notes"] = notes
    return details


def _entry(own: ChannelActivity) -> ActivityEntry:
    entry: ActivityEntry = {"duty": own.duty, "duty_std": own.duty_std, "off_db": own.off_db}
    if own.unread is not None:
        entry["unread"] = own.unread.round(2).tolist()
    return entry


def _change_entry(name: str, change: Change) -> ChangeEntry:
    return {
        "channel": name,
        "kind": change.kind,
        "after_s": float(change.after_s),
        "time_s": float(change.time_s),
        "step_db": change.step_db,
    }


def _notes(channels: dict[str, ChannelActivity], is_modelled: bool) -> list[str]:
    notes = []
    switching = {
        name: own
        for name, own in channels.items()
        if own.has_bursts or (own.duty < 1 and len(own.changes) > _CHANGES_IN_A_NOTE)
    }
    remedy = "This method takes no account of that, and the log method does."
    if duties := [f"{name} ({own.duty:.0%})" for name, own in switching.items()]:
        outcome = "The map has the level while on." if is_modelled else remedy
        notes.append(f"These are on for only a part of the time: {listed(duties)}. {outcome}")
    if shared := [name for name, own in channels.items() if own.takes_turns]:
        outcome = "The map has the strongest level at each sensor."
        notes.append(
            f"Sensors read {listed(shared)} at several levels in turn, as when transmitters share "
            f"a channel. {outcome if is_modelled else remedy}"
        )
    stories = [
        f"{name} {' and '.join(map(_told, own.changes[-_CHANGES_IN_A_NOTE:]))}"
        for name, own in channels.items()
        if own.changes and (own.has_bursts or name not in switching)
    ]
    if stories:
        changed = [own for own in channels.values() if own.changes]
        outcome = " ".join(sorted({_outcome(own) for own in changed})) if is_modelled else remedy
        notes.append(f"The signal changed with time: {listed(stories)}. {outcome}")
    return notes


def _told(change: Change) -> str:
    size = "" if change.step_db is None else f" by {abs(change.step_db):.0f} dB"
    return f"{change.kind}{size} at {utc_text(change.time_s)}"


def _outcome(own: ChannelActivity) -> str:
    if own.changes[-1].step_db is not None:
        return "After a rise or fall, the map has the latest level."
    if own.unread is not None:
        return (
            "Ground that was read only while a signal was gone is unknown. If the receiver was "
            f"shielded there, as in a tunnel, give {option('find_changes', False)}."
        )
    if own.duty == 0:
        return "With a half-life, the map has what is left since one vanished."
    return "The map has the level while on, and no reading from while it was off."


def _history(channels: dict[str, ChannelActivity]) -> History | None:
    """Only receivers that stand still show a history: a moving one's is mostly geography."""
    watched = {
        name: own for name, own in channels.items() if own.series.has_times and own.series.is_fixed
    }
    if not watched:
        return None
    start_s = min(own.series.time_s[0] for own in watched.values())
    stop_s = max(own.series.time_s[-1] for own in watched.values())
    repeats = max(len(own.series) // len(own.series.spot_points) for own in watched.values())
    edges_s = np.linspace(start_s, stop_s, min(_HISTORY_BINS, repeats) + 1)
    history: History = {"edges_s": edges_s.tolist(), "level_db": {}, "duty": {}}
    for name, own in watched.items():
        level_db, duty = _binned(own, edges_s)
        history["level_db"][name] = _plain(level_db, 2)
        history["duty"][name] = _plain(duty, 3)
    return history


def _binned(own: ChannelActivity, edges_s: Array) -> tuple[Array, Array]:
    """In each bin, the mean level while on and the share of the readings that were on.

    Each spot's own mean is taken out of the level, so that it stays when a sensor joins or leaves.
    """
    series, count = own.series, len(edges_s) - 1
    which = np.clip(np.searchsorted(edges_s, series.time_s, side="right") - 1, 0, count - 1)
    spot = series.spot_index
    # Where a channel switches, only the spots that hear it can tell when it is on.
    is_on, tells = own.is_on, (np.bincount(spot, own.is_on) > 0)[spot]
    with np.errstate(invalid="ignore", divide="ignore"):
        spot_db = np.bincount(spot, series.level_db * is_on) / np.bincount(spot, is_on)
        excess_db = np.bincount(which[is_on], (series.level_db - spot_db[spot])[is_on], count)
        on = np.bincount(which[is_on], minlength=count)
        usual_db = np.mean(spot_db[np.unique(spot[is_on])]) if is_on.any() else np.nan
        return excess_db / on + usual_db, on / np.bincount(which[tells], minlength=count)


def _plain(values: Array, digits: int) -> list[float | None]:
    return [round(float(value), digits) if np.isfinite(value) else None for value in values]
