"""Reads what users bring: tables of readings, band plans and saved maps."""

from .bandplan_file import read_bandplan
from .map_file import load_map
from .survey import Survey, read_survey

__all__ = ["Survey", "load_map", "read_bandplan", "read_survey"]
