"""`doctor` on this installation, and on Pythons broken in the usual ways."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy
import pytest
from gnuradio.psdmap.cli import flowgraph_checks
from gnuradio.psdmap.cli.commands import doctor as doctor_command
from gnuradio.psdmap.sensing import fftw

ROOT = Path(__file__).resolve().parents[2]


def doctor(*options, path, module="gnuradio.psdmap"):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, path))}
    command = [sys.executable, *options, "-m", module, "doctor"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert "Traceback" not in result.stderr
    return result.returncode, result.stdout


def add_record(folder, name, version):
    record = folder / f"{name}-{version}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")


def entry(report, subject):
    """The finding on this subject and the line after it, which holds any remedy."""
    lines = report.splitlines()
    (index,) = (i for i, line in enumerate(lines) if line[7:22].strip() == subject)
    return "\n".join(lines[index : index + 2])


def test_a_sound_installation_passes(cli):
    status, out, _ = cli("doctor")
    assert status == 0, out
    assert entry(out, "numpy").startswith(f"ok     numpy          {numpy.__version__}")
    assert entry(out, "GNU Radio").startswith("ok")
    assert entry(out, "flowgraph").startswith("ok")


def test_a_missing_fftw_is_a_note(monkeypatch):
    monkeypatch.setattr(fftw, "_NAMES", ("libnothing.so",))
    monkeypatch.setattr(fftw, "_loaded", None)
    (finding,) = doctor_command._fftw()
    assert finding.verdict == "note" and "slower" in finding.detail
    assert "libfftw3-single3" in finding.remedy


def test_a_compiler_that_imports_but_does_not_work_is_a_fault(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "from gnuradio.grc.core.platform import Platform\nPlatform.__init__ = lambda self: None\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    finding = flowgraph_checks.trial()
    assert finding.verdict == "FAULT" and "TypeError" in finding.detail


@pytest.fixture
def stock_tools(tmp_path, monkeypatch):
    """What is said of stock tools that have no folder of the user's, and this Python."""
    monkeypatch.setattr("gnuradio.grc.core.Config.Config.hier_block_lib_dir", str(tmp_path))
    monkeypatch.setattr(flowgraph_checks, "gnuradio_python", lambda: Path(sys.executable))
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    if flowgraph_checks.stock_definitions():
        pytest.skip("gr-psdmap is installed for the whole system")
    return flowgraph_checks.stock_tools


def test_the_remedy_for_unseen_blocks_works(stock_tools, monkeypatch):
    finding = stock_tools()
    assert finding.verdict == "note" and "cannot see the blocks" in finding.detail
    (folder,) = shlex.split(re.search(r"`export GRC_BLOCKS_PATH=(.*?)`", finding.remedy)[1])
    monkeypatch.setenv("GRC_BLOCKS_PATH", folder)
    assert stock_tools().verdict == "ok"


def test_an_old_copy_of_the_blocks_is_named(stock_tools, tmp_path):
    copy = shutil.copytree(ROOT / "grc", tmp_path / "psdmap")
    (copy / "psdmap_sensor.block.yml").write_text("id: psdmap_sensor\n")
    finding = stock_tools()
    assert "another version" in finding.detail and str(copy) in finding.remedy


def test_a_stock_python_without_psdmap_is_named(stock_tools, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "grc", tmp_path / "psdmap")
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" -I -S "$@"\n')
    python.chmod(0o755)
    monkeypatch.setattr(flowgraph_checks, "gnuradio_python", lambda: python)
    assert stock_tools().detail.endswith(f"grcc run flowgraphs with {python}, which lacks psdmap")


@pytest.mark.skipif(sys.version_info < (3, 11), reason="the list of packages takes a TOML reader")
def test_it_runs_on_the_standard_library_alone():
    status, out = doctor("-S", path=[ROOT / "python"], module="psdmap")
    assert status == 1
    for subject in ("GNU Radio", "numpy", "osqp"):
        assert entry(out, subject).startswith("FAULT")
        assert "to mend" in entry(out, subject)


def test_it_names_a_foreign_pmt_an_old_package_and_a_broken_one(tmp_path):
    add_record(tmp_path, "pmt", "0.1")
    add_record(tmp_path, "osqp", "0.6.7")
    (tmp_path / "pyproj.py").write_text("raise OSError('libproj.so is gone')")
    status, out = doctor(path=[tmp_path])
    assert status == 1
    assert "pip uninstall pmt" in entry(out, "pmt")
    assert "0.6.7 is too old" in entry(out, "osqp")
    assert "libproj.so is gone" in entry(out, "pyproj")
    assert "3 to mend" in out


def test_it_names_a_numpy_put_over_gnuradios(tmp_path):
    add_record(tmp_path, "numpy", "99.0")
    status, out = doctor(path=[tmp_path])
    assert status == 1
    assert f"built for numpy {numpy.__version__}" in entry(out, "GNU Radio")
    assert "pip uninstall numpy" in entry(out, "GNU Radio")
