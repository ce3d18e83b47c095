import json

import numpy as np
import pytest
from gnuradio import blocks, gr, psdmap
from graph_kit import FREQ, PLAN, RADIO, RATE
from scipy import signal


def samples_of(radio):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(radio, sink)
    graph.run()
    return np.array(sink.data())


def level_scene(peak_db, noise_db):
    return psdmap.Scene(PLAN, peak_db=peak_db, exponent=0, shadowing_db=0, noise_db=noise_db)


def read_at_one_place(scene, **settings):
    graph, centre = gr.top_block(), psdmap.fusion_center(PLAN)
    network = psdmap.sensor_network(scene, sensors=[(5, 5)], **RADIO, **settings)
    graph.msg_connect(network, "reports", centre, "reports")
    graph.run()
    return centre.radio_map.power_db((5, 5))[0, :3]


def test_the_source_has_the_scenes_spectrum():
    scene = psdmap.Scene(PLAN, seed=4)
    samples = samples_of(psdmap.scene_source(scene, position=(300, 700), samples=200_001, **RADIO))
    assert len(samples) == 200_001
    offsets, density = signal.welch(samples, RATE, "blackman", 4096, return_onesided=False)
    *powers, noise = scene.power((300, 700))[0]
    for channel, power in zip(scene.bandplan.channels, powers, strict=True):
        inside = np.abs(offsets + FREQ - channel.center_hz) < channel.bandwidth_hz / 2 + 2e3
        expected = power + noise * inside.mean()
        assert density[inside].sum() * RATE / 4096 == pytest.approx(expected, rel=0.03)
    assert density[offsets < -400e3].mean() == pytest.approx(noise / RATE, rel=0.05)


def test_path_loss_and_shadowing_follow_their_formulas():
    bare = psdmap.Scene(PLAN, shadowing_db=0, exponent=3.5, near_m=10)
    levels = 10 * np.log10(bare.power(bare.transmitters[0] + [[0, 0], [1e3, 0], [0, 1e4]])[:, 0])
    assert levels == pytest.approx([-20, -90, -125], abs=0.01)
    places = np.random.RandomState(0).uniform(0, 1e5, (3000, 2))
    rough = psdmap.Scene(PLAN, exponent=0, shadowing_db=6, shadowing_m=80)
    here, there = (10 * np.log10(rough.power(np.add(places, [step, 0]))[:, :3]) for step in (0, 80))
    assert here.std() == pytest.approx(6, rel=0.05)
    assert np.corrcoef(here.ravel(), there.ravel())[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_a_filter_bank_reads_a_channel_45_db_under_its_neighbours():
    levels = read_at_one_place(level_scene([-10, -55, -10], -80), front_end="filter_bank")
    assert levels == pytest.approx([-10, -55, -10], abs=0.5)


@pytest.mark.parametrize("kind", ["random_fir", "a2ic"])
def test_random_front_ends_read_channels_of_similar_level(kind):
    settings = {"front_end": kind, "measurements": 16, "bits": 12, "window": 500_000}
    levels = read_at_one_place(level_scene([-20, -23, -18], -40), **settings)
    assert levels == pytest.approx([-20, -23, -18], abs=1)


def test_the_demo_beats_a_constant_map(cli, tmp_path):
    status, out, _ = cli("demo", "-o", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert status == 0
    assert (summary["method"], summary["reports_accepted"]) == ("log", 60)
    assert summary["score"]["rms_db"] < summary["score"]["constant_map_rms_db"] / 2
    assert f"{summary['score']['rms_db']:.2f} dB RMS" in out
    assert "120 bytes" in out
    assert (tmp_path / "comparison.png").exists()


def test_a_real_survey_is_replayed_and_scored_on_its_other_points(cli, data, tmp_path):
    survey = data / "powder/survey.csv"
    names = ",".join(psdmap.SurveyScene(survey).bandplan.names[1:3])
    arguments = ["--survey", survey, "--channels", names, "--sensors", 50, "--window", 8000]
    assert cli("simulate", "-o", tmp_path, *arguments)[0] == 0
    score = json.loads((tmp_path / "summary.json").read_text())["score"]
    assert score["points"] == len(psdmap.SurveyScene(survey).positions) - 50
    assert score["rms_db"] < 0.8 * score["constant_map_rms_db"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sensors 0", "--sensors must be from 1"),
        ("--measurements 4", "needs --front-end"),
        ("--channels a", "needs --survey"),
        ("--survey nowhere.csv", "no such file"),
        ("--bits 40", "bits must be from"),
        ("--window 0", "window must be from"),
    ],
)
def test_simulate_refuses_bad_input(cli, tmp_path, arguments, cause):
    status, _, messages = cli("simulate", "-o", tmp_path, *arguments.split())
    assert status == 1
    assert cause in messages
