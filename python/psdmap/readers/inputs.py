"""Reads any mix of inputs into one `Measurements`, and says what became of every row."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..core.bandplan import BandPlan
from ..core.errors import InputError
from ..core.files import PathLike
from ..core.measurements import Measurements
from ..core.option_names import option
from ..core.summary import Summary
from ..core.units import Array, Progress, from_db, no_progress
from ..journal.calibration import calibration_notes
from ..journal.loading import read_journal, sensors_in
from . import channel_choice, many_transmitters
from .combine import PlacedMeasurements, combine
from .detect import open_input
from .exclusion import without_sensors
from .formats import field_strength
from .formats.iq_files import recording_path
from .formats.journals import JournalInput, is_journal_file, span_of
from .formats.survey_table import SurveyTable
from .geo.locating import place_rows
from .interface import Input, InputFile
from .options import ReadOptions
from .row_log import shown_list
from .strongest import strongest_of

SPECIAL_OPTIONS = {
    "generic_channels": "journals, sweeps and recordings",
    "freq": "recordings",
    "not_heard": "surveys and drive logs",
    "where": "tables",
    "since": "journals",
    "until": "journals",
    "learn_spectra": "journals",
}
"""The options that only some kinds of input heed, with those kinds as a message names them."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """What `read_inputs` read.

    Attributes:
        measurements: Those of all the inputs, in one frame, ready for `fit`.
        summary: The counts, the dropped rows, the unit and the warnings, under the keys that they
            have in `summary.json`. `export_map` takes it.
        proposed_bandplan: The plan that was made from the spectra, if one was needed and none was
            given.
    """

    measurements: Measurements
    summary: Summary
    proposed_bandplan: BandPlan | None = None


def read_inputs(
    paths: PathLike | Sequence[PathLike], *, progress: Progress = no_progress, **options: Any
) -> Inputs:
    """Read surveys, drive logs, sweeps, recordings and journals, as `gr-psdmap map` does.

    Each file's kind is told from its content. Rows that cannot be used are dropped, logged as
    warnings and counted in the summary. The keywords from `channels` on are the command's flags.

    Args:
        paths: One file, or several of any kinds. A folder of Parquet files counts as one.
        progress: Called as `progress(task, done, total)` during long work.
        channels: The names of the channels to take. By default, all columns that hold levels.
        strongest: Take one channel, `strongest`: the highest level of each scan.
        best_server: Take each transmitter that is the strongest somewhere.
        channel_per_file: Each input's level is a channel, named after the file.
        where: Take only the rows with these values: `{"floor": 2}`, or `{"floor": [2, 3]}`.
        bandplan: A `BandPlan`, or the path of its TOML file.
        generic_channels: In place of a band plan, this many equal bands over the measured span.
        learn_spectra: False takes the band plan's spectra literally in a journal's reports.
        freq: The centre frequency in Hz of a recording that does not give its own.
        columns: The column for each role, where its name is unusual: `{"lat": "Breite"}`. The
            roles are lat, lon, alt, x, y, z, time, channel, level and sensor. The channel may be
            named by several columns: `{"channel": "node+sector"}`.
        missing: The numbers that stand for "no reading", such as `[-101]`.
        not_heard: A gap in a survey means that the level was below this many dB.
        calibration: The dB to add to get dBm: one number, or one for each sensor's name.
        exclude_sensors: The ids of sensors to leave out. A file without a sensor column is one
            sensor, which has the file's name.
        half_life_s: That of the fit to come, as for `read_journal`.
        scheduler: The address of a Dask cluster, whose workers then read a large Parquet survey
            in parts, and thin it if it has over about two million readings.
        dimensions: 2 or 3. By default, 3 if heights differ above the same ground.
        track: For the inputs without positions: one track file for all, or a list with a file for
            each of them.
        latlon: For those inputs, a list with a `(latitude, longitude[, altitude])` for each.
        position: For those inputs, a list with an `(x[, y[, z]])` in metres for each.
        since: Take a journal's reports from this time on: text, or seconds since 1970.
        until: Take a journal's reports before this time.
        time_zone: That of times which name none, as "Europe/Oslo" or "-05:00". By default UTC.
        date_order: "dmy" or "mdy", for dates like 03/04/2024.
        decimal: "point" or "comma", for numbers like 1,234.
        encoding: The code page of text that is not Unicode.
        sheet: The name of the sheet to read in a workbook.

    Returns:
        The measurements, a summary, and any band plan that was proposed.

    Raises:
        InputError: A file cannot be read or has no usable row; or an option is unknown, has a
            bad value, or applies to none of the inputs.
    """
    settings = ReadOptions.from_keywords(options)
    names = _distinct([paths] if isinstance(paths, str | os.PathLike) else paths)
    journals = [name for name in names if is_journal_file(name)]
    files = [open_input(InputFile(n, settings, progress)) for n in names if n not in journals]
    _refuse_idle_options(settings, files, has_journals=bool(journals))
    surveys = [each for each in files if isinstance(each, SurveyTable)]
    settings = many_transmitters.with_whole_names(settings, surveys)
    summary: Summary = {"inputs": names, "input_paths": _real_paths(names, settings)}
    notes: tuple[str, ...] = ()
    plan, proposed, spectra, in_dbm = settings.plan, None, None, False
    inputs = list(files)
    if journals:
        data, counts = read_journal(
            journals,
            plan,
            settings.generic_channels,
            learn_spectra=settings.learn_spectra,
            exclude_sensors=settings.exclude_sensors,
            half_life_s=settings.half_life_s,
            progress=progress,
            **span_of(settings),
        )
        summary.update(cast(Summary, counts))
        plan, spectra, notes = data.bandplan, data.spectra, data.notes
        proposed = plan if summary.get("bandplan_proposed") else None
        in_dbm = summary["unit"] == "dBm"
        inputs.insert(0, JournalInput(" and ".join(journals), data, in_dbm))
    if files:
        if plan is None and (spectral := [each for each in files if each.needs_bandplan]):
            plan = channel_choice.plan_from_spectra(spectral, settings.generic_channels)
            proposed = None if settings.generic_channels else plan
        data, in_dbm = _measurements(inputs, plan, settings)
        if not (settings.strongest or (settings.channel_per_file and not settings.plan)):
            data = replace(data, bandplan=channel_choice.plan_of(data.channels, plan, settings))
        if spectra:
            data = replace(data, spectra=channel_choice.with_channels_from_files(spectra, data))
        data = replace(data, notes=(*notes, *data.notes))
    calibration = settings.calibration
    if excluded := settings.exclude_sensors:
        data = without_sensors(data, excluded, sensors_in(journals))
        if isinstance(calibration, Mapping):
            calibration = {name: db for name, db in calibration.items() if name not in excluded}
    data, calibrated = _calibrated(data, calibration)
    lacking = summary.get("uncalibrated_sensors")
    if lacking and isinstance(calibration, Mapping) and calibration.keys() >= set(lacking):
        # The option supplies what the journal lacks.
        outdated = calibration_notes(summary.pop("uncalibrated_sensors"))
        data = replace(data, notes=tuple(note for note in data.notes if note not in outdated))
        calibrated = calibrated or not files
    if settings.strongest and (settings.channel_per_file or len(surveys) < len(files)):
        data = strongest_of(data, settings.channel_per_file, files[0].row_log)
    if files:
        summary.update(_summarize_rows(files))
    if surveys:
        summary["columns_taken"] = many_transmitters.columns_taken(surveys)
    summary["unit"] = "dBm" if in_dbm or calibrated else "dB"
    if _is_field_strength(surveys, len(inputs)):
        summary["unit"] = "dBµV/m"
    return Inputs(data, summary, proposed)


def _real_paths(names: Sequence[str], options: ReadOptions) -> list[str]:
    """Where the inputs and their tracks are, whatever folder a later command runs in."""
    return [os.path.realpath(os.path.expanduser(path)) for path in (*names, *options.track)]


def _distinct(paths: Sequence[PathLike]) -> list[str]:
    """The names without repeats. A pattern such as `run.sigmf-*` names one recording twice."""
    names: dict[str, str] = {}
    for path in paths:
        same = os.path.realpath(recording_path(path) or os.path.expanduser(path))
        if same in names and not recording_path(path):
            _log.warning("%s: is given twice, and read once", path)
        names.setdefault(same, os.fspath(path))
    if not names:
        raise InputError("no input was given")
    return list(names.values())


def _refuse_idle_options(options: ReadOptions, files: Sequence[Input], has_journals: bool) -> None:
    """Refuse an option that would do nothing, since the user expects it to do something."""
    kinds: list[type[Input]] = [type(each) for each in files]
    if has_journals:
        kinds.append(JournalInput)
    for keyword in ("channels", "strongest", "best_server", "channel_per_file"):
        if getattr(options, keyword) and any(kind.sums_channels for kind in kinds):
            raise InputError(
                f"{option(keyword)} cannot pick from a journal or a measurement table: "
                "each of their measurements is a sum over all the channels"
            )
    for keyword, heeded_by in SPECIAL_OPTIONS.items():
        value, default = getattr(options, keyword), getattr(ReadOptions, keyword)
        if value != default and not any(keyword in kind.special_options for kind in kinds):
            raise InputError(f"{option(keyword, value)} is for {heeded_by}, and no input is one")
    if not files and (options.gives_positions or options.dimensions):
        raise InputError("a journal's positions are those that its sensors reported")


def _measurements(
    inputs: Sequence[Input], plan: BandPlan | None, options: ReadOptions
) -> tuple[Measurements, bool]:
    """The measurements of all the inputs, and whether every input says that they are in dBm."""
    all_places = place_rows(inputs, options)
    surveys = []
    for each, places in zip(inputs, all_places, strict=True):
        if isinstance(each, SurveyTable):
            each.settle(places)
            surveys.append(each)
    long_channels = many_transmitters.choose_channels(surveys, options, len(inputs))
    if plan and options.channels and any(each.needs_bandplan for each in inputs):
        plan = BandPlan(tuple(map(plan.channel, options.channels)))
    file_names = [Path(each.row_log.name).name for each in inputs]
    placed = []
    for each, places, file_name in zip(inputs, all_places, file_names, strict=True):
        channels = long_channels if each.is_long else options.channels
        measured = each.measurements(places, plan, channels)
        placed.append(
            PlacedMeasurements(
                receiver=file_name if file_names.count(file_name) == 1 else each.row_log.name,
                measured=measured,
                coordinates=places.coordinates[measured.row],
                time_s=_times(each, measured.row),
            )
        )
    if options.channel_per_file:
        placed = many_transmitters.named_after_files(placed, inputs)
    wanted = () if options.strongest or options.channel_per_file else options.channels or ()
    data = combine(placed, all_places[0].geographic, wanted)
    channel_choice.require_channels(data, inputs, wanted)
    if len(surveys) == len(inputs):
        many_transmitters.doubt_unlike_sensors(data, placed, surveys)
    return data, all(each.measured.in_dbm for each in placed)


def _is_field_strength(surveys: Sequence[SurveyTable], input_count: int) -> bool:
    """Whether the levels are field strengths. A mixture with powers has no one scale."""
    kinds = [
        (each, field_strength.unit_of(each.table, column) is not None)
        for each in surveys
        for column in each.layout.levels.values()
    ]
    fields = [each for each, is_field in kinds if is_field]
    if fields and (len(fields) < len(kinds) or len(surveys) < input_count):
        raise fields[0].row_log.error(
            "has field strengths, which cannot share a map with received powers; "
            f"map each kind by itself, and choose columns with {option('channels')}"
        )
    return bool(fields)


def _times(each: Input, rows: Array) -> Array | None:
    """The times of these rows, if they all have one."""
    if (times := each.times(required=False)) is None:
        return None
    lacking = np.isnan(times.seconds[rows])
    if lacking.any() and not lacking.all():
        first = each.row_log.place(rows[lacking][0])
        each.row_log.note(f"the times are left out, because {first} has none")
    return None if lacking.any() else times.seconds[rows]


def _summarize_rows(files: Sequence[Input]) -> Summary:
    """Warn of the dropped rows, and count them."""
    row_logs = [each.row_log for each in files]
    for row_log in row_logs:
        for reason in row_log.reasons():
            _log.warning("%s: dropped %s", row_log.name, reason)
    dropped = [entry for row_log in row_logs for entry in row_log.dropped()]
    summary: Summary = {
        "rows_used": sum(int(row_log.kept.sum()) for row_log in row_logs),
        "rows_dropped": sum(entry["count"] for entry in dropped),
        "dropped": dropped,
        "input_notes": [note for row_log in row_logs for note in row_log.notes],
    }
    if mixtures := [doubt for row_log in row_logs for doubt in row_log.doubts]:
        summary["mixtures"] = mixtures
    return summary


def _calibrated(
    data: Measurements, calibration: float | Mapping[str, float] | None
) -> tuple[Measurements, bool]:
    """The measurements with each sensor's gain added, and whether every sensor had one."""
    if calibration is None:
        return data, False
    if not isinstance(calibration, Mapping):
        calibration = dict.fromkeys(data.sensor_names, calibration)
    for name in calibration:
        if name not in data.sensor_names:
            raise InputError(
                f"{option('calibration')}: there is no sensor {name!r}, "
                f"only {shown_list(data.sensor_names)}"
            )
    gain = from_db([calibration.get(name, 0.0) for name in data.sensor_names])[data.sensor]
    scaled = replace(data, lower=data.lower * gain, upper=data.upper * gain)
    return scaled, len(calibration) == len(data.sensor_names)
