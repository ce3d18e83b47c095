"""Takes only the rows of a table that the user asks for, and notices a column of floors."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.option_names import option
from ..row_log import shown, shown_list
from ..tables.column_names import tidy, words
from ..tables.numbers import number
from ..tables.table import Table

_FLOOR = re.compile(r"(?:floor|storey|story|etage|stockwerk|piso|楼层)(?:id|no|nr|number|level)?")


def keep_rows_where(table: Table, is_whole: bool = True) -> None:
    """Drop the rows that lack, in one of the columns of the option `where`, all of its values.

    That none is left is an error if the table `is_whole`, and not just a part of a file.
    """
    for name, values in table.options.conditions.items():
        if (column := table.header.named(name)) is None:
            raise table.row_log.error(
                f"has no column {shown(name)!r} for {option('where')}; "
                f"its columns are {table.header.listed}"
            )
        codes, labels = table.labels(column)
        is_wanted = np.array([_is_among(label, values) for label in labels])[codes]
        if is_whole and not (is_wanted & table.row_log.kept).any():
            present = (labels[code] for code in np.unique(codes[table.row_log.kept]))
            raise table.row_log.error(
                f"{option('where')}: no row has {shown_list(values)} in column {name}, "
                f"only {shown_list(present)}"
            )
        table.row_log.drop(~is_wanted, f"another {table.header.names[column]}")


def is_floor(name: str) -> bool:
    """Whether a column of this name says on which floor of a building a reading was taken."""
    return bool(_FLOOR.fullmatch("".join(words(name))))


def mixed_floors(table: Table) -> str | None:
    """A warning, if the rows that are kept come from several floors."""
    for column, name in enumerate(table.header.names):
        if is_floor(name) and not table.looks_like_levels(column):
            codes, labels = table.labels(column)
            floors = sorted(filter(None, (labels[k] for k in np.unique(codes[table.row_log.kept]))))
            if len(floors) > 1:
                return (
                    f"column {name} varies ({shown_list(floors)}), so several floors are mixed in "
                    f"one flat map; map one at a time, as with {option('where', {name: floors[0]})}"
                )
    return None


def _is_among(label: str, values: Sequence[str]) -> bool:
    """Letter case does not count, and 3 is 3.0. Long whole numbers are compared as text."""
    text = label.casefold()
    for wanted in (tidy(value).casefold() for value in values):
        is_decimal = re.search(r"\d[.,]\d", f"{text} {wanted}") and number(text) is not None
        if text == wanted or (is_decimal and number(text) == number(wanted)):
            return True
    return False
