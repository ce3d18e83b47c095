"""Reads what users bring: surveys, logs, sweeps, recordings, band plans and saved maps."""

from .bandplan_file import read_bandplan
from .inputs import Inputs, read_inputs
from .map_file import load_map
from .survey import Survey, read_survey

__all__ = ["Inputs", "Survey", "load_map", "read_bandplan", "read_inputs", "read_survey"]
