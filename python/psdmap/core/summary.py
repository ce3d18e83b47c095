"""The keys of `summary.json`. docs/formats.md says what each holds."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict


class DroppedRows(TypedDict):
    """The rows of one file that were dropped for one reason."""

    file: str
    reason: str
    count: int
    first_lines: list[int]


class Summary(TypedDict, total=False):
    """What went into a map. Which keys there are depends on where the map came from."""

    # Of every stored summary.
    version: int
    method: str
    channels: Sequence[str]
    sites: int
    fit_seconds: float
    details: Mapping[str, Any]
    map_sha256: str

    # From `read_inputs`. The rows are those of files, and not of journals.
    inputs: list[str]
    input_paths: list[str]
    unit: Literal["dB", "dBm", "dBµV/m"]
    rows_used: int
    rows_dropped: int
    dropped: list[DroppedRows]
    input_notes: list[str]
    columns_taken: list[str]
    mixtures: list[str]

    # From sensors' reports, live or in a journal.
    reports_accepted: int
    reports_fitted: int
    reports_rejected: int
    rejections: dict[str, int]
    reports_repeated: int
    reports_shed: int
    reports_missing: int
    reports_waiting: int
    sensors: int
    payload_bytes: int
    bandplan_proposed: bool
    uncalibrated_sensors: list[str]

    # From a running fusion centre.
    reports_resumed: int
    reports_since_whole_fit: int
    last_heard: Mapping[str, Any]
    sensor_health: Mapping[str, Any]
    events: list[dict[str, Any]]
    error: str

    # From `simulate`.
    score: Mapping[str, Any]
