"""Helper processes, which let this machine's other cores share a list of tasks.

Threads would not do: the tasks are many small calls that hold the interpreter's lock. Nor would
`multiprocessing`: a fork is unsafe beside GNU Radio's and Qt's threads, and its other ways to start
run the user's script again. So a helper is a fresh interpreter that reads pickled tasks from a
pipe, and ends when that closes, however this process ends.

This process works too, and does again whatever a helper fails at. So a helper that is slow to
start, dies, or does not know a class of the user's script, costs only time; and every exception is
raised here.
"""

import atexit
import itertools
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ....core.errors import InputError

_CORES_VARIABLE = "PSDMAP_CORES"
_CGROUP_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_MAX_CORES = 16  # One process cannot hand out tasks for more.
_SECONDS_ALONE = 0.5  # About what a helper takes to start; less work is not worth one.
_IDLE_SECONDS = 20.0
_TASKS_PER_CORE = 4
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_NOT_DONE = object()


def usable_cores() -> int:
    """PSDMAP_CORES, or else the cores that the affinity and a container's quota leave.

    Raises:
        InputError: the variable is not a count.
    """
    if wanted := os.environ.get(_CORES_VARIABLE):
        if not wanted.isdecimal() or not int(wanted):
            raise InputError(f"{_CORES_VARIABLE} must be a whole number from 1 up, not {wanted!r}")
        return min(int(wanted), _MAX_CORES)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # A container without a quota says "max".
        quota, period = map(int, _CGROUP_QUOTA.read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return min(cores or 1, _MAX_CORES)


class _Task:
    """A call that goes to whoever claims it first."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.call = call
        self.outcome: Future[Any] = Future()
        self.claim = partial(threading.Lock().acquire, blocking=False)


class Helpers:
    """This process's helpers. They start when there is work enough, and end when it stops."""

    def __init__(self) -> None:
        self._offered: queue.SimpleQueue[_Task] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self.processes: set[subprocess.Popen[bytes]] = set()
        self._can_start = bool(sys.executable) and not getattr(sys, "frozen", False)
        self._seconds_alone = 0.0

    def start(self, count: int) -> None:
        """See that so many are running or starting. This does not wait for them."""
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        while self._can_start and len(self._threads) < count:
            thread = threading.Thread(target=self._keep_one, name="psdmap helper", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The system has no more threads.
                self._can_start = False
            self._threads.append(thread)

    def stop(self) -> None:
        """End them now."""
        for process in list(self.processes):
            process.kill()
            process.wait()

    def map(
        self, cores: int, function: Callable[..., Any], *columns: Iterable[Any]
    ) -> Iterator[Any]:
        """As the built-in `map`. Only a few tasks are made ahead, so they need little memory."""
        tasks = (_Task(partial(function, *row)) for row in zip(*columns, strict=True))
        pending = deque[_Task]()
        try:
            while True:
                ahead = list(itertools.islice(tasks, _TASKS_PER_CORE * cores - len(pending)))
                pending.extend(ahead)
                if not pending:
                    return
                if self._seconds_alone >= _SECONDS_ALONE:
                    self.start(min(cores, len(pending)) - 1)
                if self._threads and len(pending) > 1:
                    for task in ahead:
                        self._offered.put(task)
                self._work_until_the_first_is_done(pending)
                task = pending.popleft()
                result = task.outcome.result()
                yield task.call() if result is _NOT_DONE else result
        finally:
            for task in pending:
                task.claim()

    def _work_until_the_first_is_done(self, pending: deque[_Task]) -> None:
        for task in pending:
            if pending[0].outcome.done():
                return
            if task.claim():
                began = time.perf_counter()
                task.outcome.set_result(task.call())
                self._seconds_alone += time.perf_counter() - began

    def _keep_one(self) -> None:
        """A thread's life: start a helper, feed it, and end it."""
        try:
            with _new_helper() as process:
                self.processes.add(process)
                try:
                    self._feed(process)
                finally:
                    process.kill()
                    self.processes.discard(process)
        except queue.Empty:
            self._seconds_alone = 0.0
        except (OSError, EOFError, ImportError, ValueError, pickle.PickleError):
            self._can_start = False
            self._offered = queue.SimpleQueue()  # Or the tasks that nobody takes would pile up.

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        if process.stdout.readline() != _greeting():
            raise ImportError("the helper has another copy of this package, or none")
        while True:
            task, result = self._offered.get(timeout=_IDLE_SECONDS), _NOT_DONE
            if not task.claim():
                continue
            try:
                with suppress(AttributeError, TypeError, pickle.PicklingError):
                    _send(process.stdin, pickle.dumps(task.call, pickle.HIGHEST_PROTOCOL))
                    if answer := pickle.load(process.stdout):
                        result = pickle.loads(answer)
            finally:
                task.outcome.set_result(result)


@cache
def helpers() -> Helpers:
    """The one set of helpers. A fit, its validation and its pictures pay for one start."""
    own = Helpers()
    atexit.register(own.stop)
    return own


def _forget_helpers() -> None:
    """A forked child must neither use its parent's helpers nor end them."""
    helpers().processes.clear()
    helpers.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)


def serve() -> None:
    """A helper's life: answer each task with its result or, after any trouble, with nothing."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a task prints is no answer.
    warnings.simplefilter("error", RuntimeWarning)
    threadpool_limits(1)
    answers.write(_greeting())
    answers.flush()
    while True:  # Until the pipe closes, and EOFError ends the process.
        task, answer = pickle.load(sys.stdin.buffer), b""
        with suppress(Exception):
            answer = pickle.dumps(pickle.loads(task)(), pickle.HIGHEST_PROTOCOL)
        _send(answers, answer)


def _new_helper() -> "subprocess.Popen[bytes]":
    # In a session or console of its own, it gets no Ctrl-C: that is for this process to handle.
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **_ONE_THREAD, _CORES_VARIABLE: "1"},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _greeting() -> bytes:
    return os.fsencode(os.path.realpath(__file__)) + b"\n"


def _send(pipe: Any, message: bytes) -> None:
    """Wrapped once more, so that a message which cannot be unpickled is still read to its end."""
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
