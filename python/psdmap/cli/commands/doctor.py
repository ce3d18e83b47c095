"""`gr-psdmap doctor`: what this installation lacks, and how to mend it.

Anything may be missing, so nothing but the standard library is imported at the top.
"""

import argparse
import platform
import re
import shlex
import sys
import sysconfig
from collections.abc import Iterator
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

from ... import __version__
from ...sensing import fftw
from .. import flowgraph_checks
from ..installation import Finding, gnuradio_remedy, gtk_remedy, is_checkout, shipped

_PIP = f"{shlex.quote(sys.executable)} -m pip"
_COMPILER = "gnuradio.grc.core.platform"


def configure(parser: argparse.ArgumentParser) -> None:
    """There are no arguments."""


def run(args: argparse.Namespace) -> int:
    print(f"gr-psdmap {__version__} in {Path(__file__).resolve().parents[2]}")
    print(f"Python {platform.python_version()} at {sys.executable}\n")
    verdicts = []
    for finding in _findings():
        print(f"{finding.verdict:<7}{finding.subject:<15}{finding.detail}", flush=True)
        if finding.remedy:
            print(f"{'':<22}to mend: {finding.remedy}")
        verdicts.append(finding.verdict)
    if faults := verdicts.count("FAULT"):
        print(f"\n{faults} to mend.")
    else:
        print("\nNothing needs mending" + (", but see the notes." if "note" in verdicts else "."))
    return 1 if faults else 0


def _findings() -> Iterator[Finding]:
    is_whole = True
    # BLAS is looked at before scipy is loaded, which may bring one of its own.
    for check in (_gnuradio, _blas, _fftw, _packages):
        for finding in check():
            is_whole &= finding.verdict != "FAULT"
            yield finding
    # In a checkout that is not set up, this runs as plain `psdmap`, which no flowgraph imports.
    if is_whole and __name__.startswith("gnuradio.") and not _import_failure(_COMPILER):
        yield (trial := flowgraph_checks.trial())
        if trial.verdict == "ok":
            yield flowgraph_checks.stock_tools()
    else:
        yield Finding("note", "flowgraph", "none is tried until the above is mended")


def _gnuradio() -> Iterator[Finding]:
    if _version("pmt"):
        detail = "pip's package of this name is unrelated, and hides GNU Radio's"
        yield Finding("FAULT", "pmt", detail, f"{_PIP} uninstall pmt")
        return
    if not (find_spec("gnuradio") and find_spec("gnuradio.gr")):
        detail = "not in this Python; the blocks and `demo` need it, `map` and `query` do not"
        yield Finding("FAULT", "GNU Radio", detail, gnuradio_remedy())
        return
    if clash := _numpy_clash():
        # Not loaded then: the mismatch can crash the process.
        yield Finding("FAULT", "GNU Radio", clash, f"{_PIP} uninstall numpy")
        return
    if failure := _import_failure("gnuradio.gr"):
        yield Finding("FAULT", "GNU Radio", failure, gnuradio_remedy())
        return
    gr = import_module("gnuradio.gr")
    if (int(gr.major_version()), int(gr.api_version())) < (3, 10):
        yield Finding("FAULT", "GNU Radio", f"{gr.version()} is too old", "upgrade it to 3.10")
        return
    yield Finding("ok", "GNU Radio", gr.version())
    yield _companion()


def _numpy_clash() -> str:
    """Bindings built for one major version of numpy do not work with another."""
    spec = find_spec("gnuradio.gr")
    if not (spec and spec.origin and (used := _version("numpy"))):
        return ""
    beside = [str(Path(spec.origin).parents[2])]
    for own in metadata.distributions(name="numpy", path=beside):
        if _numbers(own.version)[0] != _numbers(used)[0]:
            return f"was built for numpy {own.version}, but numpy {used} is installed over that"
    return ""


def _companion() -> Finding:
    if failure := _import_failure(_COMPILER):
        return Finding("note", "Companion", failure, "install GNU Radio with its Companion")
    blocks = len(list(shipped("grc").glob("*.block.yml")))
    if not blocks:
        detail = f"no block definitions in {shipped('grc')}"
        return Finding("FAULT", "Companion", detail, "install gr-psdmap again")
    try:
        import_module("gi").require_version("Gtk", "3.0")
    except (ImportError, ValueError) as error:
        return Finding(
            "note", "Companion", f"`grcc` works, the window does not: {error}", gtk_remedy()
        )
    return Finding("ok", "Companion", f"{blocks} psdmap blocks")


def _blas() -> Iterator[Finding]:
    # macOS has an optimised BLAS of its own, which threadpoolctl does not list.
    if sys.platform == "darwin" or _import_failure("numpy") or _import_failure("threadpoolctl"):
        return
    for library in import_module("threadpoolctl").threadpool_info():
        if library["user_api"] == "blas":
            yield Finding("ok", "BLAS", f"{library['internal_api']} {library['version']}")
            return
    remedy = "on Debian and Ubuntu: sudo apt-get install libopenblas0"
    yield Finding("note", "BLAS", "numpy has no optimised one, so large fits are slow", remedy)


def _fftw() -> Iterator[Finding]:
    library = fftw.load()
    if isinstance(library, fftw.Fftw):
        yield Finding("ok", "FFTW", str(library.path))
        return
    detail = f"a sensor is slower with scipy's FFT, which it uses because {library.cause}"
    yield Finding("note", "FFTW", detail, library.remedy)


def _packages() -> Iterator[Finding]:
    if sys.version_info < (3, 11):
        yield (tomli := _package("tomli", "FAULT"))
        if tomli.remedy:
            # The list of the others cannot be read without it.
            return
    toml = import_module("tomllib" if sys.version_info >= (3, 11) else "tomli")
    project = toml.loads(shipped("pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = [("FAULT", project["dependencies"])]
    groups += [
        ("note", v)
        for k, v in project["optional-dependencies"].items()
        if k not in ("test", "benchmarks")
    ]
    for verdict, requirements in groups:
        for requirement in requirements:
            # One with a marker is not for every Python.
            if ";" not in requirement and not requirement.startswith("gr-psdmap"):
                yield _package(requirement, verdict)


def _package(requirement: str, verdict_if_unusable: str) -> Finding:
    name = re.split(r"[^\w.-]", requirement)[0]
    oldest = re.search(r">=\s*([\d.]+)", requirement)
    module = name.replace("-", "_")
    install = f"install {shlex.quote(requirement)}"
    if name != "numpy" and (numpy := _version("numpy")):
        install += f" numpy=={numpy}"  # Or pip might bring another over GNU Radio's.
    if not (version := _version(name)):
        trouble = "not installed" + (" (optional)" if verdict_if_unusable == "note" else "")
    elif oldest and _numbers(version) < _numbers(oldest[1]):
        trouble = f"{version} is too old"
    elif find_spec(module) and (failure := _import_failure(module)):
        trouble, install = failure, f"install --force-reinstall --no-deps {name}=={version}"
    else:
        return Finding("ok", name, version)
    in_environment = sys.prefix != sys.base_prefix
    if is_checkout() and not (in_environment and verdict_if_unusable == "note"):
        remedy = "in the checkout, remove any .venv folder and run `./gr-psdmap demo`"
    elif not in_environment and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
        # pip refuses to install into this Python.
        remedy = "install the system's package of it, or build gr-psdmap anew with CMake"
    else:
        remedy = f"{_PIP} {install}"
    return Finding(verdict_if_unusable, name, trouble, remedy)


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return ""


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def _import_failure(module: str) -> str:
    try:
        import_module(module)
    except Exception as error:  # A broken extension can raise anything.
        return f"does not load: {' '.join(str(error).split())[:200]}"
    return ""
