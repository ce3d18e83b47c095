"""CSV on standard output."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence


def print_rows(rows: Iterable[Sequence[str]]) -> None:
    """In UTF-8, whatever the terminal's encoding is."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
