"""`reports.sqlite`: every accepted report, as it was sent. docs/formats.md gives the tables."""

import itertools
import json
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..core.files import PathLike
from ..core.report import Report, Setup

FILE_NAME = "reports.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"PSDM", "big")
_PAGE_ROWS = 20_000
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE settings (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE setups (id INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE);
CREATE TABLE reports (
    id INTEGER PRIMARY KEY,
    sensor_id TEXT NOT NULL, run INTEGER NOT NULL, sequence INTEGER NOT NULL,
    setup INTEGER NOT NULL REFERENCES setups, time_s REAL NOT NULL,
    c1 REAL NOT NULL, c2 REAL, c3 REAL, clipped INTEGER NOT NULL, payload BLOB NOT NULL,
    UNIQUE (sensor_id, run, sequence)
);
CREATE TABLE rejections (cause TEXT PRIMARY KEY, count INTEGER NOT NULL);
COMMIT;
"""


class Entry(NamedTuple):
    """A stored report. Its coordinates are those that the setting `coordinates` names."""

    id: int
    setup: int
    time_s: float
    c1: float
    c2: float | None
    c3: float | None
    clipped: bool
    payload: bytes


def is_journal(path: PathLike) -> bool:
    """Whether the file is an SQLite database, and so is to be read as a journal."""
    try:
        with open(path, "rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


class Journal:
    """A journal opened for reading. Its methods may be called from any thread."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._turn = threading.Lock()
        self._setups: dict[int, Setup] = {}
        with self._using("open"):
            self._db = self._connect()
        try:
            self._check_format()
        except InputError:
            self._db.close()
            raise

    def setting(self, name: str) -> Any:
        """A stored setting, or None."""
        rows = self._select("SELECT json FROM settings WHERE name = ?", name)
        return self._parsed(rows[0][0]) if rows else None

    def setups(self) -> dict[int, Setup]:
        """Every setup, by its number."""
        newest = max(self._setups, default=0)
        for number, text in self._select("SELECT id, json FROM setups WHERE id > ?", newest):
            self._setups[number] = Setup.from_metadata(self._parsed(text))
        return dict(self._setups)

    def entries(self, after: int = 0) -> Iterator[list[Entry]]:
        """The reports with ids above `after`, oldest first, in pages that leave writers a turn."""
        last = self._select("SELECT max(id) FROM reports")[0][0] or 0
        query = f"SELECT {', '.join(Entry._fields)} FROM reports WHERE id > ? AND id <= ?"
        while page := self._select(f"{query} ORDER BY id LIMIT ?", after, last, _PAGE_ROWS):
            yield list(map(Entry._make, page))
            after = page[-1][0]

    def tally(self) -> dict[str, Any]:
        """The counts that a summary gives."""
        accepted, sensors, size = self._select(
            "SELECT count(*), count(DISTINCT sensor_id), total(length(payload)) FROM reports"
        )[0]
        rejections = dict(self._select("SELECT cause, count FROM rejections"))
        return {
            "reports_accepted": accepted,
            "reports_rejected": sum(rejections.values()),
            "reports_repeated": self.setting("repeats") or 0,
            "rejections": rejections,
            "sensors": sensors,
            "payload_bytes": int(size),
        }

    def close(self) -> None:
        """Let go of the file."""
        with self._turn:
            self._db.close()

    def _connect(self) -> sqlite3.Connection:
        address = f"{self.path.resolve().as_uri()}?mode=ro"
        return sqlite3.connect(address, uri=True, check_same_thread=False)

    def _check_format(self) -> None:
        if self._select("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise InputError(f"{self.path}: this database is not a psdmap journal")
        version = self._select("PRAGMA user_version")[0][0]
        if version != FORMAT_VERSION:
            raise InputError(
                f"{self.path}: journal version {version} is unknown; "
                f"this release reads {FORMAT_VERSION}"
            )

    def _select(self, query: str, *values: Any) -> list[Any]:
        with self._using("read"):
            return self._db.execute(query, values).fetchall()

    def _parsed(self, text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError as error:
            raise InputError(f"{self.path}: the journal is damaged: {error}") from error

    @contextmanager
    def _using(self, verb: str) -> Iterator[None]:
        try:
            with self._turn:
                yield
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{self.path}: cannot {verb} the journal: {error}") from error


class JournalWriter(Journal):
    """The journal of a folder, which only one fusion centre may hold; in memory if there is none.

    With `resume` off, an earlier journal is kept as `reports.1.sqlite`, `reports.2.sqlite`, ...
    """

    def __init__(self, folder: Path | None, resume: bool = True) -> None:
        self._folder = folder
        self._claim = _claim(folder) if folder else None
        try:
            if folder and not resume:
                _set_aside(folder / FILE_NAME)
            super().__init__(folder / FILE_NAME if folder else ":memory:")
        except BaseException:
            self._release()
            raise

    def store_setting(self, name: str, value: Any) -> None:
        """Keep a JSON value under a name."""
        with self._using("write"), self._db:
            self._put_setting(name, value)

    def append(self, reports: Sequence[Report], rejections: Mapping[str, int]) -> int:
        """Store all of this or none of it, and return how many of the reports were not repeats."""
        with self._using("write"), self._db:
            distinct = {id(report.setup): report.setup for report in reports}
            numbers = {key: self._number_of(setup) for key, setup in distinct.items()}
            rows = (_row(report, numbers[id(report.setup)]) for report in reports)
            insert = "INSERT OR IGNORE INTO reports VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
            new = max(self._db.executemany(insert, rows).rowcount, 0)
            if reports:
                self._put_setting("coordinates", reports[0].place.keys)
            if new < len(reports):
                self._db.execute(
                    "INSERT INTO settings VALUES ('repeats', ?) "
                    "ON CONFLICT (name) DO UPDATE SET json = json + excluded.json",
                    (len(reports) - new,),
                )
            self._db.executemany(
                "INSERT INTO rejections VALUES (?, ?) "
                "ON CONFLICT (cause) DO UPDATE SET count = count + excluded.count",
                rejections.items(),
            )
        return new

    def close(self) -> None:
        """Leave one whole file behind, and the folder to the next centre."""
        # While someone else reads, the log stays beside the file, and SQLite finds it there.
        with self._turn, suppress(sqlite3.Error):
            self._db.execute("PRAGMA busy_timeout = 0")
            self._db.execute("PRAGMA journal_mode = DELETE")
        super().close()
        self._release()

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self.path, check_same_thread=False)
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            db.executescript(_SCHEMA)
        return db

    def _check_format(self) -> None:
        super()._check_format()
        # With a write-ahead log, `map` can read the journal while the centre writes to it.
        self._select("PRAGMA journal_mode = WAL")

    def _put_setting(self, name: str, value: Any) -> None:
        self._db.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, json.dumps(value)))

    def _number_of(self, setup: Setup) -> int:
        text = json.dumps(setup.to_metadata())
        self._db.execute("INSERT OR IGNORE INTO setups VALUES (NULL, ?)", (text,))
        return int(self._db.execute("SELECT id FROM setups WHERE json = ?", (text,)).fetchone()[0])

    def _release(self) -> None:
        if self._claim is not None:
            self._claim.close()


def _row(report: Report, setup: int) -> tuple[Any, ...]:
    identity = (report.setup.sensor_id, report.run, report.sequence)
    coordinates = (*report.place.coordinates, None, None)[:3]
    return (*identity, setup, report.time_s, *coordinates, report.clipped, report.payload)


def _claim(folder: Path) -> sqlite3.Connection:
    """An SQLite lock works on every system, between threads too, and dies with its process."""
    try:
        claim = sqlite3.connect(folder / ".reports.lock", timeout=0, check_same_thread=False)
        claim.execute("PRAGMA journal_mode = OFF")
        claim.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise InputError(
                f"{folder}: another fusion centre is using this folder; stop it or choose another"
            ) from error
        raise InputError(f"{folder}: cannot lock this folder: {error}") from error
    return claim


def _set_aside(path: Path) -> None:
    if not path.exists():
        return
    names = (path.with_suffix(f".{number}.sqlite") for number in itertools.count(1))
    free = next(name for name in names if not name.exists())
    try:
        # A centre that was killed leaves its newest reports in the log.
        for suffix in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{path}{suffix}").rename(f"{free}{suffix}")
    except OSError as error:
        raise InputError(f"{path}: cannot set this journal aside: {error.strerror}") from error
