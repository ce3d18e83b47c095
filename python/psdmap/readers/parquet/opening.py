"""Opens a Parquet survey: whole, or in parts if it is large and a cluster is at hand."""

import logging

import numpy as np

from ...core.errors import InputError
from ...core.option_names import option
from ..formats.record_survey import survey_of
from ..interface import Input, InputFile
from ..limits import MAX_COLUMNS, MAX_RECORD_FIELDS, MAX_ROWS
from ..tables.table import Table
from .files import ParquetSurvey, find_survey, joined
from .in_parts import NotForWorkers, read_in_parts
from .rows import table_of_rows

_MAX_FIELDS_FOR_A_CLIENT = 3_000_000
_log = logging.getLogger(__name__)


def open_parquet(file: InputFile) -> Input | None:
    """Open a Parquet file, or a folder of them, as a survey."""
    if (survey := find_survey(file)) is None:
        return None
    advice = f"; with {option('scheduler')}, a cluster reads any number of rows"
    is_large = survey.rows * survey.columns > _MAX_FIELDS_FOR_A_CLIENT
    if file.options.scheduler and is_large and survey.columns <= MAX_COLUMNS:
        try:
            return survey_of(read_in_parts(survey, file.options, file.progress))
        except NotForWorkers as cause:
            _require_size(survey, f", since {cause}")
            _log.warning("%s: is read whole and here, since %s", file.path, cause)
    _require_size(survey, advice if survey.columns <= MAX_COLUMNS else "")
    return survey_of(_whole(survey, file))


def _require_size(survey: ParquetSurvey, ending: str) -> None:
    rows, columns = survey.rows, survey.columns
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_RECORD_FIELDS:
        raise InputError(
            f"{survey.name}: has {rows:,} rows of {columns:,} columns, but at most {MAX_ROWS:,} "
            f"rows, {MAX_COLUMNS:,} columns and {MAX_RECORD_FIELDS:,} fields are read{ending}"
        )


def _whole(survey: ParquetSurvey, file: InputFile) -> Table:
    tables, total = [], survey.rows
    for part in survey.parts:
        for first_row, rows in part.batches():
            tables.append(rows)
            file.progress(f"reading {survey.name}", first_row + len(rows) - 1, total)
    rows = joined(survey.name, tables)
    return table_of_rows(survey.name, rows, np.arange(1, len(rows) + 1), file.options)
