"""A centre and 30 sensors on a real mosquitto. One sensor is wrong, and is then mended."""

import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("paho.mqtt.client", reason="paho-mqtt is not installed")
sys.path.insert(0, str(Path(__file__).parents[1] / "sensors"))

from gnuradio import psdmap
from gnuradio.psdmap.core.quantizer import Quantizer
from gnuradio.psdmap.core.report import Place, Report, Setup
from gnuradio.psdmap.fusion import engine
from gnuradio.psdmap.links.broker import Broker
from gnuradio.psdmap.links.publisher import Publisher
from gnuradio.psdmap.links.subscriber import Subscriber
from gnuradio.psdmap.sensing import response
from gnuradio.psdmap.sensing.design import Design
from gnuradio.psdmap.spectra.planning import ChannelChoice
from network_kit import PATIENCE_S, PLAN, QUICK, stored_in, until
from sensors_kit import SLIPS, Ground, circle

BANDPLAN = psdmap.read_bandplan(PLAN)
BANK = Design("filter_bank", 1e6, 462.7e6, plan=BANDPLAN).front_end(100_000)
QUANTIZER = Quantizer("db", 8, (1e-11, 1.0))
GROUND = Ground(seed=1)
METRES = GROUND.network(rounds=10)
CLEAN = METRES.in_degrees()
MENDED_AT = 6


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(engine, "write_result", engine.write_summary)
    monkeypatch.setattr(engine, "write_html_report", lambda *_: None)


def reports_of(log, names):
    """`log.sensor` tells the radios apart, and `names` gives the id that each report bears."""
    powers = 10 ** (log.levels_db / 10) @ response.phi(BANK, BANDPLAN)[:, :3].T
    for k, time_s in enumerate(log.time_s):
        setup, place = Setup(f"s{names[k]}", BANK, 100_000, QUANTIZER), Place(log.stated[k], True)
        payload = QUANTIZER.encode(powers[k])[0]
        yield Report(setup, int(log.sensor[k]) + 1, int(log.turn[k]), time_s, place, payload)


def live_map(url, folder, *batches, **options):
    """Each batch is mapped before the next is sent. The first one fixes the decoder's origin."""
    settings = psdmap.FitSettings(**options or {"validation_folds": 0})
    centre = engine.FusionEngine(ChannelChoice(BANDPLAN, None, False), folder, settings)
    link, sent = Subscriber(Broker.at(url)), len(stored_in(folder))
    link.sink = centre.intake
    centre.start()
    link.start()
    try:
        assert link.is_subscribed.wait(PATIENCE_S)
        for batch in batches:
            publisher = Publisher(Broker.at(url))
            publisher.start()
            for report in batch:
                publisher.send(report)
            publisher.finish()
            sent += len(batch)
            until(lambda sent=sent: len(stored_in(folder)) == sent)
            centre._refit_on_cadence()
    finally:
        link.finish()
        centre.finish()
    return centre.radio_map


def faulty(cause):
    """The log, and the ids that its reports bear."""
    rows = CLEAN.of(0, 0, MENDED_AT)
    if cause in SLIPS:
        return CLEAN.mistyped(rows, SLIPS[cause]), CLEAN.sensor
    if "dB" in cause:
        gain_db = 20 if "more" in cause else -20
        return CLEAN.amplified(CLEAN.of(0, 3, MENDED_AT), gain_db), CLEAN.sensor
    log = METRES.moved(METRES.of(1), circle(10)).in_degrees() if "move" in cause else CLEAN
    return log, np.where(log.of(1, 0, MENDED_AT), 0, log.sensor)


@pytest.mark.parametrize("cause", [*SLIPS, "20 dB more", "20 dB less", "same id", "on the move"])
def test_the_others_map_is_unharmed_and_heals(cause, mosquitto, tmp_path):
    url, folder = mosquitto.start().url, tmp_path / "result"
    clean_db = GROUND.error_db(psdmap.fit(CLEAN.measurements(), validation_folds=0))
    reports, cut = list(reports_of(*faulty(cause))), 30 * MENDED_AT
    before = live_map(url, folder, reports[:1], reports[1:cut])
    after = live_map(url, folder, reports[cut:])
    for radio_map in (before, after):
        assert GROUND.error_db(radio_map) < clean_db + 0.2
        assert max(GROUND.sigmas_off(radio_map)) < 3.03
        (note,) = [note for note in radio_map.details["notes"] if "ensor s" in note]
        assert "Sensor s0 " in note
        assert cause in note
        assert radio_map.details["wild_count"] == 0
    if cause in SLIPS:
        assert (len(before.sites), len(after.sites)) == (29, 30)
    assert len(stored_in(folder)) == 300


def test_a_live_online_map_says_that_it_still_has_the_fault(mosquitto, tmp_path):
    reports = list(reports_of(*faulty("swapped")))[:60]
    notes = live_map(mosquitto.start().url, tmp_path / "result", reports, **QUICK).details["notes"]
    assert "still has the faults" in notes[0]
    assert "Sensor s0 " in notes[1]
