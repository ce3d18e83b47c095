"""The HTML report's text: what was fitted, how well, and what was left out. All is escaped."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

from ...core.details import TransmitterEntry
from ...core.errors import InputError
from ...core.text import listed
from ..descriptions import NOT_ONE_FIELD, describe_counts, describe_error, given_files
from ..transmitters import describe_beam, transmitters_of
from ..view import View
from .history import history_html

_MAX_INPUTS_NAMED = 100


def summary_html(view: View) -> str:
    """The HTML of the sections under the map."""
    try:
        sections = {
            "The fit": _table(None, _facts(view)),
            "Notes": _notes(view),
            "History": history_html(view),
            "Left out": _left_out(view),
            "Channels": _channels(view),
            "The ground": _ground(view),
        }
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the summary is not as gr-psdmap wrote it ({error!r})") from error
    return "\n".join(
        f'<section class="card"><h2>{title}</h2>\n{body}</section>'
        for title, body in sections.items()
        if body
    )


def _facts(view: View) -> Iterator[tuple[str, object]]:
    radio_map, summary = view.radio_map, view.summary
    if inputs := summary.get("inputs"):
        yield "Inputs", listed(inputs, _MAX_INPUTS_NAMED)
    yield from describe_counts(summary)
    yield from (("Columns", line) for line in summary.get("columns_taken", ()))
    yield from ((what.capitalize(), name) for what, name in given_files(radio_map).items())
    yield "Method", radio_map.method
    yield "Sites", len(radio_map.sites)
    yield "Unit", "dB, not calibrated" if view.unit == "dB" else view.unit
    unchecked = f"not cross-validated: {NOT_ONE_FIELD}" if summary.get("mixtures") else None
    yield "Checked", describe_error(radio_map) or unchecked or "not cross-validated"
    if score := summary.get("score"):
        yield "Against the truth", f"{score['rms_db']:.1f} dB RMS error"


def _notes(view: View) -> str:
    notes = [*view.radio_map.details.get("notes", ()), *view.summary.get("input_notes", ())]
    return f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>" if notes else ""


def _left_out(view: View) -> str:
    summary, flagged = view.summary, view.radio_map.details.get("wild_readings", ())
    rows = [
        (each["file"], each["reason"], each["count"], ", ".join(map(str, each["first_lines"])))
        for each in summary.get("dropped", ())
    ]
    outliers = [
        (each["channel"], each["sensor"] or "", _place(each), f"{each['error_db']:+.1f}")
        for each in flagged
        if each["channel"] in view.channels
    ]
    tables = (
        _table(("File", "Rows dropped for", "Count", "First lines"), rows)
        + _table(("Reports rejected for", "Count"), summary.get("rejections", {}).items())
        + _table(("Outlier in", "Sensor", "At", "Off by (dB)"), outliers)
    )
    if not any(describe_counts(summary)):
        return f"<p>The map came without its summary, which lists dropped rows.</p>{tables}"
    return tables or "<p>Nothing.</p>"


def _channels(view: View) -> str:
    details = view.radio_map.details
    validated = details.get("cross_validation")
    errors = validated.get("channels", {}) if validated else {}
    values = {
        "Cross-validated error (dB RMS)": {name: f"{rms:.1f}" for name, rms in errors.items()},
        "On": {
            name: f"{100 * each['duty']:.3g}% of the time"
            for name, each in details.get("activity", {}).items()
        },
    }
    values = {heading: column for heading, column in values.items() if column}
    located = transmitters_of(view.radio_map)
    rows: list[list[str]] = []
    for name in view.channels:
        figures = [column.get(name, "") for column in values.values()]
        first, *others = [_transmitter(each) for each in located.get(name, ())] or [""]
        rows.append([name, *figures, first] if located else [name, *figures])
        rows += [["", *("" for _ in figures), other] for other in others]
    headings = ("Channel", *values, "Transmitter") if located else ("Channel", *values)
    return _table(headings, rows) if len(headings) > 1 else ""


def _transmitter(entry: TransmitterEntry) -> str:
    place = _place(entry) + (" (given)" if entry["known"] else f" ± {entry['std_m']:.3g} m")
    return "; ".join(filter(None, [place, describe_beam(entry)]))


def _ground(view: View) -> str:
    rows = [
        (term.replace("_", " "), f"{each['loss_db']:.2f} ± {each['std_db']:.2f}", each["unit"])
        for term, each in view.radio_map.details.get("ground", {}).items()
    ]
    if not rows:
        return ""
    return (
        "<p>What the readings show of each term. One whose loss is within its error does little "
        f"to the map.</p>{_table(('Term', 'Loss (dB)', 'For each'), rows)}"
    )


def _place(entry: Mapping[str, Any]) -> str:
    if "latlon" in entry:
        return ", ".join(f"{degrees:.5f}" for degrees in entry["latlon"][:2])
    return ", ".join(f"{metres:.1f}" for metres in entry["position"])


def _table(headings: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> str:
    """An HTML table, or "" if there are no rows."""

    def line(tag: str, values: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(value))}</{tag}>' for value in values)}</tr>\n"

    if not (body := "".join(line("td", row) for row in rows)):
        return ""
    head = f"<thead>{line('th', headings)}</thead>" if headings else ""
    return f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'
