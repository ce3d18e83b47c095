"""`doctor` on this installation, and on Pythons broken in the usual ways."""

import os
import subprocess
import sys
from pathlib import Path

import numpy
import pytest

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
