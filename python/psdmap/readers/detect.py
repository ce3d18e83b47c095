"""Finds the reader for a file. This is where a new one is registered."""

from ..core.errors import InputError
from ..core.option_names import option
from .formats.json_log import open_json
from .formats.kml import open_kml
from .formats.nmea_log import open_nmea_log
from .formats.recordings import open_recording
from .formats.rtl_power_fftw import open_rtl_power_fftw
from .formats.sweeps import open_sweep_log
from .formats.table_file import open_table
from .geo.tracks import is_track
from .interface import Input, InputFile, Reader
from .parquet.opening import open_parquet

# They are tried in order. Recordings come first, because they may be too large to load.
READERS: list[Reader] = [
    open_recording,
    open_parquet,
    open_json,
    open_kml,
    open_rtl_power_fftw,
    open_nmea_log,
    open_sweep_log,
]


def open_input(file: InputFile) -> Input:
    """Open a file with the first reader that knows it, or else as a table with a header."""
    for reader in READERS:
        opened = reader(file)
        if isinstance(opened, Input):
            return opened
        if opened is not None:
            raise TypeError(
                f"the reader {getattr(reader, '__name__', reader)} returned a "
                f"{type(opened).__name__}, not an Input or None; wrap a Table in SurveyTable"
            )
    if not file.loaded.is_workbook and is_track(file.loaded):
        raise InputError(
            f"{file.path}: is a track, without levels; "
            f"give it as {option('track')} beside a log of levels"
        )
    return open_table(file)
