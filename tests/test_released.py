"""What a release offered and stored goes on working."""

import json

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.export.result import read_summary
from public_surface import surface


def test_the_released_surface_is_still_offered(samples):
    released = (samples / "surface_5929dda.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 1000
    assert sorted(set(released) - set(surface())) == []


def test_a_tiled_version_1_map_keeps_its_values(samples):
    """Over 500 places a map is predicted in tiles, which are made anew when it is loaded."""
    radio_map = psdmap.load_map(samples / "result_v1_tiled")
    stored = json.loads((samples / "result_v1_tiled/predictions.json").read_text())
    assert len(radio_map.sites) > 500
    # That release took the trend at the centre of a group of readings, and not its mean over them.
    at = stored["positions"]
    changes_db = radio_map.power_db(at) - stored["power_db"]
    assert np.abs(changes_db).max() < 0.03 and np.sqrt(np.mean(changes_db**2)) < 0.006
    assert radio_map.std_db(at) == pytest.approx(np.array(stored["std_db"]), abs=1e-3)
    assert radio_map.supported(at).tolist() == stored["supported"]


def test_a_version_1_summary_opens_and_exports(samples, cli, tmp_path):
    assert read_summary(samples / "result_v1_tiled")["rows_used"] == 700
    assert cli("export", samples / "result_v1_tiled", "-o", tmp_path / "report.html")[0] == 0
    assert "700 used" in (tmp_path / "report.html").read_text(encoding="utf-8")
