"""A live centre's quick refits, against whole fits of the same reports."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.core.front_end import FrontEnd
from gnuradio.psdmap.core.quantizer import Quantizer
from gnuradio.psdmap.core.report import Place, Report, Setup
from gnuradio.psdmap.core.units import no_progress
from gnuradio.psdmap.estimation.log.refit import refitter
from gnuradio.psdmap.estimation.log.refit.limits import REFIT, WholeFitDue
from gnuradio.psdmap.estimation.methods import fit_with
from gnuradio.psdmap.fusion import engine
from gnuradio.psdmap.fusion.decoded_sample import DecodedSample
from gnuradio.psdmap.journal.decoding import Decoded, Decoder, Page
from gnuradio.psdmap.journal.reader import Entry
from gnuradio.psdmap.sensing.response import phi
from gnuradio.psdmap.spectra.planning import ChannelChoice
from network_kit import PLAN, START_S, report_of, setup_of

OLD, SENSORS = 402, 3
SETTINGS = psdmap.FitSettings(validation_folds=0)
PLACES = np.random.default_rng(1).uniform(0, 1000, (OLD + 150, 2))
GRID = np.random.default_rng(2).uniform(100, 900, (200, 2))
ONE = psdmap.BandPlan((psdmap.Channel("a", 462.5e6, 200e3, transmitter=(400.0, 600.0)),))
TRUE_DB = 10 * np.log10(psdmap.Scene(ONE, near_m=150.0).power(PLACES)[:, 0])
READ_DB = TRUE_DB + np.random.default_rng(3).normal(0, 1.5, len(PLACES))


@pytest.fixture(scope="module", autouse=True)
def small_surveys_are_refitted():
    with pytest.MonkeyPatch.context() as patch:
        limits = replace(REFIT, min_spots=100, square_of_extent=0.1)
        patch.setattr(refitter, "REFIT", limits)
        patch.setattr("gnuradio.psdmap.estimation.log.refit.chain.REFIT", limits)
        yield


def survey(count, more_db=0.0, cell_db=0.0):
    """Three sensors with gains of their own. `more_db` is added after the first `OLD` readings."""
    row = np.arange(count)
    level_db = READ_DB[row] + 3.0 * (row % SENSORS) + np.where(row < OLD, 0, more_db)
    lower_db = np.floor(level_db / cell_db) * cell_db if cell_db else level_db
    return psdmap.Measurements(
        positions=PLACES[row],
        phi=np.ones((count, 1)),
        lower=10 ** (lower_db / 10),
        upper=10 ** ((lower_db + cell_db) / 10),
        channels=("a",),
        bandplan=ONE,
        time_s=START_S + row,
        sensor=row % SENSORS,
        sensor_names=("p", "q", "r", "s"),
    )


def started(data, settings=SETTINGS):
    live = refitter.LogRefitter()
    return live, fit_with(live.fit, data, settings, no_progress)


def refit(live, data, settings=SETTINGS):
    return fit_with(live.refit, data, settings, no_progress)


def rms_db(one, other):
    return np.sqrt(np.mean((one.power_db(GRID) - other.power_db(GRID)) ** 2))


@pytest.fixture(scope="module")
def first_fit():
    return started(survey(OLD))[0]


@pytest.fixture
def live(first_fit):
    return copy.copy(first_fit)


@pytest.mark.parametrize("cell_db", [0.0, 6.0])
def test_a_chain_of_refits_stays_with_the_whole_fit_and_ends_in_one(cell_db):
    live, first = started(survey(OLD, cell_db=cell_db))
    for count in range(OLD + 16, OLD + 81, 16):
        quick = refit(live, survey(count, cell_db=cell_db))
    whole = psdmap.fit(survey(count, cell_db=cell_db), SETTINGS)
    assert rms_db(quick, whole) < min(0.15, rms_db(first, whole) / 4)
    assert quick.std_db(GRID) == pytest.approx(whole.std_db(GRID), rel=0.1)
    with pytest.raises(WholeFitDue, match="many readings"):
        refit(live, survey(OLD + 150, cell_db=cell_db))


def test_a_new_outlier_is_left_out_as_a_whole_fit_leaves_it_out(live):
    data = survey(OLD + 6, more_db=40.0 * (np.arange(OLD + 6) == OLD + 2))
    quick, whole = refit(live, data), psdmap.fit(data, SETTINGS)
    for radio_map in (quick, whole):
        (outlier,) = radio_map.details["wild_readings"]
        assert outlier["position"] == PLACES[OLD + 2].tolist()
    assert rms_db(quick, whole) < 0.1


def changed(data, **columns):
    """With other values in the rows after the first `OLD`."""
    is_old = np.arange(len(data)) < OLD
    return replace(
        data, **{k: np.where(is_old, getattr(data, k).T, v).T for k, v in columns.items()}
    )


NEW = OLD + 18
ONE_SENSOR = np.arange(NEW) % SENSORS == 0
CHANGES = {
    "a step up": survey(NEW, 9.0),
    "a step down": survey(NEW, -9.0),
    "a sensor's gain": survey(NEW, -15.0 * ONE_SENSOR),
    "a broken sensor": survey(NEW, ONE_SENSOR * np.resize([-40.0, 40.0], NEW)),
    "a new sensor": changed(survey(OLD + 2), sensor=3),
    "new ground": changed(survey(OLD + 1), positions=[[1200.0], [500.0]]),
    "another channel": replace(survey(NEW), channels=("b",), bandplan=None),
    "another frame": replace(survey(NEW), frame=psdmap.GeoFrame(40.0, 10.0), bandplan=None),
    "moved places": replace(survey(NEW), positions=PLACES[:NEW] + 0.5),
    "another calibration": replace(survey(NEW), phi=np.full((NEW, 1), 1.1)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_calls_for_a_whole_fit_and_leaves_no_trace(live, first_fit, change):
    with pytest.raises(WholeFitDue):
        refit(live, CHANGES[change])
    assert rms_db(refit(live, survey(NEW)), refit(copy.copy(first_fit), survey(NEW))) == 0


def test_a_refit_tells_of_a_transmitter_that_vanishes(live):
    quick = refit(live, changed(survey(NEW), lower=1e-9, upper=1e-9))
    (change,) = quick.details["changes"]
    assert (change["kind"], change["time_s"]) == ("vanished", START_S + OLD)
    assert rms_db(quick, refit(live, survey(OLD))) == 0


def test_changes_too_small_for_one_refit_do_not_add_up(live):
    refit(live, replace(survey(OLD), phi=np.full((OLD, 1), 1.015)))
    with pytest.raises(WholeFitDue):
        refit(live, replace(survey(OLD), phi=np.full((OLD, 1), 1.03)))


def test_tracks_that_first_meet_call_for_a_whole_fit():
    def two_cars(count):
        """Each has kept to its own side, until the first crosses to where the second has been."""
        data = survey(OLD).take(np.abs(PLACES[:OLD, 0] - 500) > 40)
        sensor = (data.positions[:, 0] > 500).astype(int)
        rows = np.append(np.arange(len(data)), np.flatnonzero(sensor)[:count])
        data, is_new = data.take(rows), np.arange(len(rows)) >= len(data)
        positions, sensor = data.positions + is_new[:, None], sensor[rows] * ~is_new
        return replace(data, positions=positions, sensor=sensor, time_s=None)

    live, first = started(two_cars(0))
    assert not first.details["gain_offsets"]
    with pytest.raises(WholeFitDue, match="tracks meet"):
        refit(live, two_cars(6))


def test_a_gain_that_slips_a_little_is_not_followed_for_long(live):
    with pytest.raises(WholeFitDue, match="gain"):
        for count in range(OLD + 3, OLD + 90, 3):
            refit(live, survey(count, -4.0 * (np.arange(count) % SENSORS == 0)))


def test_readings_age_and_are_thinned_between_whole_fits():
    settings = replace(SETTINGS, half_life_s=400.0)
    live, _ = started(survey(OLD), settings)
    data = survey(NEW).take(np.arange(NEW) % 20 != 7)
    quick, whole = refit(live, data, settings), psdmap.fit(data, settings)
    assert len(quick.sites) == len(data)
    variances = [each.field.channels[0].kriging.noise_variance for each in (quick, whole)]
    assert variances[0] == pytest.approx(variances[1])
    assert rms_db(quick, whole) < 0.15
    with pytest.raises(WholeFitDue, match="aged"):
        refit(live, changed(survey(OLD + 3), time_s=START_S + OLD + 101), settings)


def test_new_sums_are_unmixed_as_in_a_whole_fit():
    def sums(count):
        mixes = np.tile([[1.0, 0.3], [0.3, 1.0]], (count, 1))
        level_db = np.column_stack([READ_DB[:count], 0.8 * TRUE_DB[:count] - 8])
        power = np.sum(mixes * np.repeat(10 ** (level_db / 10), 2, axis=0), axis=1)
        places = np.repeat(PLACES[:count], 2, axis=0)
        return psdmap.Measurements(places, mixes, power / 1.05, power * 1.05, ("a", "b"))

    live, first = started(sums(200))
    quick, whole = refit(live, sums(206)), psdmap.fit(sums(206), SETTINGS)
    old_db, quick_db, whole_db = (each.power_db(PLACES[200:206]) for each in (first, quick, whole))
    assert np.abs(quick_db - whole_db).max() < min(0.3, np.abs(old_db - whole_db).max() / 5)


def test_spectra_are_kept_until_reports_contradict_them():
    plan, rng = psdmap.read_bandplan(PLAN), np.random.default_rng(4)
    first, *others = plan.channels
    narrow = replace(plan, channels=(replace(first, bandwidth_hz=20e3), *others))

    def sensed(on_air, seeds=range(4)):
        parts = []
        for k in seeds:
            front_end = FrontEnd("random_fir", 1e6, 462.7e6, 8, 16, seed=k)
            setup = Setup(f"s{k}", front_end, 100_000, Quantizer("db", 8, (1e-12, 1.0)))
            power = 10 ** rng.uniform(-4, -3, (12, 4)) @ phi(front_end, on_air).T
            ids, places = 12 * k + np.arange(12), rng.uniform(0, 1000, (12, 3))
            parts.append(Decoded(setup, ids, 1.0 * ids, places, power / 1.02, power * 1.02))
        return Decoder(("x", "y")).sensed([parts]), [part.setup for part in parts]

    model = ChannelChoice(plan).model_of(*sensed(plan), no_progress)
    assert model.explains(sensed(plan)[0])
    assert not model.explains(sensed(narrow)[0])
    assert not model.explains(sensed(plan, seeds=[4])[0])


def test_a_centre_refits_quickly_and_its_last_map_is_a_whole_fit(tmp_path, monkeypatch):
    for slow in ("write_result", "write_html_report"):
        monkeypatch.setattr(engine, slow, lambda *_: None)
    edges = ONE.channels[0].edges_hz
    front_end = FrontEnd("filter_bank", 1e6, 462.7e6, 1, 256, bands_hz=edges)
    setup = Setup("car", front_end, 100_000, Quantizer("db", 10, (1e-12, 1.0)))
    centre = engine.FusionEngine(ChannelChoice(ONE), tmp_path, SETTINGS)

    def fitted(rows, setup=setup):
        for k in rows:
            payload = setup.encode(10 ** (READ_DB[[k]] / 10), k)[0]
            centre.intake.accept(Report(setup, 1, k, START_S + k, Place(PLACES[k]), payload))
        centre._refit_on_cadence()
        return centre.summary.get("reports_since_whole_fit")

    assert fitted(range(200)) is None
    assert fitted(range(200, 202)) == 2
    assert fitted(range(202, 204), replace(setup, calibrated=True)) is None
    assert fitted(range(204, 206), replace(setup, calibrated=True)) == 2
    centre.finish()
    assert "reports_since_whole_fit" not in centre.summary
    whole = psdmap.fit(psdmap.read_journal(tmp_path / "reports.sqlite")[0], SETTINGS)
    assert rms_db(centre.radio_map, whole) < 1e-6


def test_a_sample_that_grows_and_is_thinned_decodes_as_it_would_afresh():
    setups = {1: setup_of("p"), 2: setup_of("q", measurements=4), 3: setup_of("r")}
    entries = []
    for k in range(1, 31):
        number = 1 + k % 2 if k < 20 else 2 + k % 2
        payload = report_of(setups[number], k, level_db=-2.0 * k).payload
        entries.append(Entry(k, number, 1.0 * k, 1.0 * k, 0.0, None, False, False, payload, k))
    sample = DecodedSample()
    for own in (entries[:10], entries[:14], entries[1:24:2], entries[19:30:2]):
        for kept, fresh in zip(sample.of(own, setups), Page(own, setups).decoded(), strict=True):
            np.testing.assert_equal(vars(kept), vars(fresh))
