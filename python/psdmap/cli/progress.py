"""Progress of long work, on standard error."""

import sys
from typing import Any

from tqdm import tqdm


class ProgressBar:
    """A `Progress` that draws a bar for each task that lasts; use it in a `with` statement.

    Into a file or a pipe it writes seldom, so that a log stays readable.
    """

    def __init__(self) -> None:
        self._task = ""
        self._bar: Any = None

    def __call__(self, task: str, done: int, total: int) -> None:
        if task != self._task or self._bar is None:
            self._close()
            live = sys.stderr.isatty()
            self._task = task
            self._bar = tqdm(
                desc=task,
                total=total,
                leave=not live,
                delay=0.5 if live else 2,
                mininterval=0.1 if live else 5,
                bar_format="{desc}: {percentage:3.0f}% |{bar:24}| {elapsed}<{remaining}",
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
