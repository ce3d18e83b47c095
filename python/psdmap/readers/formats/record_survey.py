"""The last step of a reader that has made a table of its records."""

from ...core.option_names import option
from ..tables.table import Table
from .position_pairs import has_own_pair
from .survey_table import SurveyTable


def survey_of(table: Table) -> SurveyTable:
    """Open the table as a survey. If it lacks positions, the error lists the fields that it has."""
    header = table.header
    table.row_log.require_rows()
    header.require_chosen()
    if not (header.axes() or has_own_pair(header) or table.options.gives_positions):
        raise table.row_log.error(
            f"needs positions (lat,lon or x,y), but its fields are {header.listed}; name them with "
            f"{option('columns', {'lat': 'NAME', 'lon': 'NAME'})}, or give {option('track')}"
        )
    return SurveyTable(table)
