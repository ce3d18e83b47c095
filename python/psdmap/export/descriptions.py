"""A result in words, for the terminal and for the HTML report."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

from ..core.files import PathLike
from ..core.notes import HIDDEN_NOISE_NOTE
from ..core.radio_map import RadioMap, duty_of
from ..core.summary import Summary
from ..core.text import listed, plural
from .transmitters import transmitters_of

NOT_ONE_FIELD = "a channel may mix several transmitters or floors; see the warning"
_MAX_NAMES = 8


def describe_result(folder: PathLike, radio_map: RadioMap, summary: Mapping[str, Any]) -> str:
    """What a command prints when it has written a result folder."""
    counts, sites = cast(Summary, summary), len(radio_map.sites)
    lines = [
        *(f"{what + ':':<11}{text}" for what, text in describe_counts(counts)),
        *(f"Columns:   {line}" for line in counts.get("columns_taken", ())),
        f"Channels:  {listed(radio_map.channels, _MAX_NAMES)}",
        f"Fit:       {radio_map.method}, {sites} {plural(sites, 'site')}, "
        f"{counts['fit_seconds']:.1f} s",
    ]
    if files := given_files(radio_map):
        lines.append(f"Given:     {', '.join(f'{what} ({name})' for what, name in files.items())}")
    if several := _several_transmitters(radio_map):
        lines.append(f"Several:   {several}")
    if HIDDEN_NOISE_NOTE in radio_map.details.get("notes", ()):
        lines.append("Noise:     only an upper bound; each channel's level includes its own")
    if error := describe_error(radio_map):
        lines.append(f"Checked:   {error}")
    elif counts.get("mixtures"):
        lines.append(f"Unchecked: {NOT_ONE_FIELD}")
    return "\n".join([*lines, f"Map:       {Path(folder) / 'map.png'}"])


def given_files(radio_map: RadioMap) -> Mapping[str, str]:
    """The name of each file of transmitters, terrain, buildings or walls that the fit was given."""
    return cast(Mapping[str, Any], radio_map.details).get("given_files", {})


def _several_transmitters(radio_map: RadioMap) -> str:
    located = transmitters_of(radio_map).items()
    counts = [f"{len(each)} transmitters in {name}" for name, each in located if len(each) > 1]
    return listed(counts)


def describe_counts(summary: Summary) -> Iterator[tuple[str, str]]:
    """A heading and a phrase for the rows of files, and for sensors' reports, if there were any."""
    if "rows_used" in summary:
        yield "Rows", f"{summary['rows_used']} used, {summary['rows_dropped']} dropped"
    if "reports_accepted" in summary:
        text = f"{summary['reports_accepted']} accepted, {summary['reports_rejected']} rejected"
        if missing := summary.get("reports_missing"):
            text += f", {missing} missing"
        if shed := summary.get("reports_shed"):
            text += f", {shed} shed"
        yield "Reports", text


def describe_duty(radio_map: RadioMap, name: str) -> str:
    """What follows a channel's name in a title: ", on 10% of the time", or "" if it is steady."""
    duty = duty_of(radio_map, name)
    return f", on {100 * duty:.2g}% of the time" if duty < 0.995 else ""


def describe_error(radio_map: RadioMap) -> str | None:
    """The cross-validated error in words, if the fit measured one."""
    if not (error := radio_map.details.get("cross_validation")):
        return None
    size = f"{error['rms_db']:.1f} dB RMS error"
    if error.get("of_sums"):
        size += " in the sensors' sums of channels, which is less than in one channel,"
    if error["folds"]:
        return f"{size} on held-out ground ({error['folds']}-fold cross-validation)"
    return f"{size} on each reading before it was learned"
