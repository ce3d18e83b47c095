"""The FFTW that GNU Radio brings with it, loaded a second time so that it has a planner of its own.

FFTW's planner is global and not thread-safe. GNU Radio's blocks use it from any thread, under a C++
mutex. Python cannot share that mutex safely, because those blocks wait for it while they hold the
GIL. `fftwf_make_planner_thread_safe` would not do either: it leaves out the wisdom, which GNU Radio
reads and writes around each plan. A copy of the library shares nothing with them.

`doctor` imports this module, so it needs only the standard library.
"""

import ctypes
import os
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from ctypes import POINTER, c_char_p, c_int, c_uint, c_void_p
from pathlib import Path
from typing import Any, NamedTuple

_NAMES = {
    "darwin": (
        f"{sys.base_prefix}/lib/libfftw3f.3.dylib",
        "libfftw3f.3.dylib",
        "/opt/homebrew/lib/libfftw3f.3.dylib",
        "/opt/local/lib/libfftw3f.3.dylib",
    ),
}.get(sys.platform, ("libfftw3f.so.3",))
_FORWARD = -1
# Timing trials would take 0.1 s a plan, and their choice, and so the rounding, varies between runs.
_ESTIMATE = 1 << 6
_PRESERVE_INPUT = 1 << 4

_lock = threading.Lock()
_loaded: "Fftw | MissingFftw | None" = None


class MissingFftw(NamedTuple):
    """Why FFTW cannot be used, and what would help, if anything."""

    cause: str
    remedy: str = ""


class Fftw:
    """Single-precision forward transforms of the rows of one array into those of another.

    Attributes:
        path: the file that was copied.
        execute: takes a plan and two addresses. Any threads may call it at once, without the GIL.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with tempfile.TemporaryDirectory(prefix="psdmap-") as folder:
            # Deep binding keeps the copy's calls to itself from going to the original.
            mode = ctypes.RTLD_LOCAL | getattr(os, "RTLD_DEEPBIND", 0)
            library = ctypes.CDLL(shutil.copy(self.path, folder), mode)
        layout: list[Any] = [c_void_p, c_void_p, c_int, c_int]
        self._plan_many = library.fftwf_plan_many_dft
        self._plan_many.argtypes = [c_int, POINTER(c_int), c_int, *layout, *layout, c_int, c_uint]
        self._plan_many.restype = c_void_p
        self.execute = library.fftwf_execute_dft
        self.execute.argtypes, self.execute.restype = [c_void_p] * 3, None
        self._plans: dict[tuple[int, ...], c_void_p] = {}

    def plan(self, size: int, rows: int, spacing: int, source: int, target: int) -> c_void_p:
        """The plan, or null, for rows that start `spacing` items apart at these addresses.

        A plan serves all arrays of one layout and alignment, and is kept: there are few layouts.
        """
        key = size, rows, spacing, source % 64, target % 64
        with _lock:
            if key not in self._plans:
                layouts = source, None, 1, spacing, target, None, 1, spacing
                flags = _ESTIMATE | _PRESERVE_INPUT
                plan = self._plan_many(1, c_int(size), rows, *layouts, _FORWARD, flags)
                self._plans[key] = c_void_p(plan)
            return self._plans[key]


def load() -> Fftw | MissingFftw:
    """This process's copy of FFTW, or the reason why there is none."""
    global _loaded
    with _lock:
        if _loaded is None:
            _loaded = _load()
        return _loaded


def _load() -> Fftw | MissingFftw:
    if os.name != "posix":
        return MissingFftw("FFTW can be loaded only on Linux and macOS")
    if (path := _installed_path()) is None:
        remedy = "install `libfftw3-single3` on Debian and Ubuntu, or `fftw` with conda or Homebrew"
        return MissingFftw("libfftw3f is not found", remedy)
    try:
        return Fftw(path)
    except OSError as error:
        remedy = "set TMPDIR to a folder that you can write to and run programs from"
        return MissingFftw(f"a copy of {path} does not load ({error})", remedy)


class _SymbolInfo(ctypes.Structure):
    """`Dl_info` of dlfcn.h."""

    _fields_ = (("file", c_char_p), ("base", c_void_p), ("name", c_char_p), ("address", c_void_p))


def _installed_path() -> Path | None:
    """Loads the original, which must come first: GNU Radio gets the first library of that name."""
    for name in _NAMES:
        info = _SymbolInfo()
        with suppress(OSError, AttributeError):
            function = ctypes.CDLL(name).fftwf_execute_dft
            if ctypes.CDLL(None).dladdr(function, ctypes.byref(info)):
                return Path(os.fsdecode(info.file))
    return None
