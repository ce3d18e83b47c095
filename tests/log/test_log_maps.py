"""The log method as users meet it."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap import FitError, InputError, Measurements
from ground_kit import (
    SOURCES,
    fit,
    ground,
    quantized,
    random_case,
    read_by,
    rms,
    separately,
    stacked,
    survey,
)
from mast_kit import sigmas_off
from scipy.spatial.distance import cdist


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_it_is_near_the_best_predictor_and_calibrated(dimensions):
    places, levels = ground(700, 3, dimensions=dimensions)
    radio_map = fit(survey(places[:120], levels[:120]))
    true = 16 * np.exp(-cdist(places, places[:120]) / 200)
    best = -60 + true[120:] @ np.linalg.solve(true[:120] + 2.25 * np.eye(120), levels[:120] + 60)
    errors = radio_map.power_db(places[120:]) - levels[120:]
    assert radio_map.method == "log"
    assert rms(errors) < 1.05 * rms(best - levels[120:])
    assert 0.85 < np.mean(np.abs(errors) < 1.645 * radio_map.std_db(places[120:])) < 0.95


def test_it_is_deterministic_and_free_of_units_and_order():
    places, levels = ground(60, sources=SOURCES)
    phi = np.random.RandomState(0).gamma(2, 1, (50, 3, 2))
    data = quantized(places[:50], 10 ** (levels[:50] / 10), phi, 5)
    first = fit(data).power_db(places[50:])
    assert np.array_equal(first, fit(data).power_db(places[50:]))
    scaled = {"positions": data.positions / 1e3, "lower": data.lower * 1e12}
    other = replace(data, upper=data.upper * 1e12, **scaled).take(np.arange(len(data))[::-1])
    assert fit(other).power_db(places[50:] / 1e3) - 120 == pytest.approx(first, abs=0.1)


def test_exact_quantized_clipped_and_unheard_readings_share_a_fit():
    places, levels = ground(500, sources=SOURCES)
    cut = quantized(
        places[20:150], 10 ** (levels[20:150] / 10), separately(places[20:150], 2), 4, (-68, -55)
    )
    assert (cut.lower == 0).sum() > 40
    assert np.isinf(cut.upper).sum() > 20
    closed = cut.take((cut.lower > 0) & np.isfinite(cut.upper))
    exact = survey(places[:20], levels[:20])
    datasets = survey(places[:150], levels[:150]), stacked(exact, cut), stacked(exact, closed)
    best, ours, dropped = (rms(fit(d).power_db(places[150:]) - levels[150:]) for d in datasets)
    assert ours < best + 0.6
    assert ours < 0.8 * dropped


def test_fewer_measurements_than_channels_still_separate_them():
    places, levels = ground(500, 3, shadowing=5, fading=0.5)
    phi = np.random.RandomState(0).gamma(0.7, 1, (200, 2, 3))
    radio_map = fit(quantized(places[:200], 10 ** (levels[:200] / 10), phi, 8))
    assert rms(radio_map.power_db(places[200:]) - levels[200:]) < 0.65 * levels.std(axis=0).mean()


def test_noise_is_measured_where_it_shows_and_bounded_where_it_does_not():
    places, levels = ground(40)
    powers, labels = 10 ** (np.column_stack([levels, np.full(40, -63)]) / 10), ("a", "b", "noise")
    phi = np.random.RandomState(0).gamma(2, 1, (40, 6, 3))
    shown = fit(quantized(places, powers, phi, 8, channels=labels))
    assert shown.power_db(places)[:, 2] == pytest.approx(-63, abs=0.5)
    bank = np.tile([[1, 0, 0.2], [0, 1, 0.2]], (40, 1, 1))
    hidden = fit(quantized(places, powers, bank, 8, channels=labels))
    assert np.all(hidden.power_db(places)[:, 2] > -63)
    assert not hidden.supported(places)[:, 2].any()
    assert "upper bound" in hidden.details["notes"][0]


@pytest.mark.parametrize("seed", range(int(os.environ.get("PSDMAP_RANDOM_SCENES", "10"))))
def test_random_scenes_stay_finite_and_beat_a_constant_where_they_can(seed):
    data, places, truth_db = random_case(seed)
    radio_map = psdmap.fit(data)
    assert np.all(radio_map.std_db(places) < 60)
    json.dumps(radio_map.details, allow_nan=False)
    error_db = rms(radio_map.power_db(places)[:, :-1] - truth_db)
    if can_show_a_shape(data):
        assert error_db < rms(truth_db - truth_db.mean(axis=0))
    else:
        assert error_db < max(np.ptp(truth_db), 20)


def can_show_a_shape(data):
    """Twenty sites, a measurement for each channel but the noise, and cells under 4 dB."""
    closed = (data.lower > 0) & np.isfinite(data.upper)
    is_fine = closed.any() and np.median(data.upper[closed] / data.lower[closed]) < 10**0.4
    sites = len(data.sites)
    return is_fine and sites >= 20 and len(data) >= sites * (len(data.channels) - 1)


def test_many_of_the_random_scenes_can_show_a_shape():
    assert sum(can_show_a_shape(random_case(seed)[0]) for seed in range(10)) >= 5


@pytest.mark.parametrize("sources", [SOURCES, None])
def test_outliers_do_not_bend_the_map_and_are_named(sources):
    places, levels = ground(150, sources=sources)
    wild = [3, 40, 77, 90], [0, 0, 1, 0]
    levels[wild] += [45, -40, 60, 35]
    spoiled = fit(survey(places, levels))
    levels[wild] = np.nan
    clean = fit(survey(places, levels))
    assert np.abs(spoiled.power_db(places) - clean.power_db(places)).max() < 1
    named = {(w["channel"], *w["position"]) for w in spoiled.details["wild_readings"]}
    assert named == {(c, *places[k]) for c, k in zip("aaba", (3, 40, 77, 90), strict=True)}
    assert clean.details["wild_count"] == 0


def test_without_screening_every_reading_is_believed():
    places, levels = ground(150, sources=SOURCES)
    levels[3, 0] += 45
    repeats = np.tile(levels[7], (20, 1))
    repeats[0, 1] += 40
    data = stacked(survey(places, levels), survey(np.tile(places[7], (20, 1)), repeats))
    screened, plain = fit(data), fit(data, screen_outliers=False)
    reasons = [(w["channel"], w["reason"]) for w in screened.details["wild_readings"]]
    assert reasons == [("a", "outlier"), ("b", "repeat_outlier")]
    assert plain.details["wild_count"] == 0
    assert plain.power_db(places[3])[0, 0] > screened.power_db(places[3])[0, 0] + 5


def test_without_gain_estimation_the_sensors_are_one():
    places, levels = ground(200)
    data = survey(places, levels + 8 * (np.arange(200) % 2)[:, None])
    two = read_by(data.reading % 2, data, ("p", "q"))
    plain = fit(two, estimate_gains=False)
    assert (set(fit(two).details["gain_offsets"]), plain.details["gain_offsets"]) == ({*"pq"}, {})
    assert plain.power_db(places) == pytest.approx(fit(data).power_db(places), abs=1e-6)


@pytest.mark.parametrize("mixed", [False, True])
def test_a_faulty_fixed_sensor_is_left_out_and_named(mixed):
    places, levels = ground(50, 3)
    levels[7] += 22
    phi = np.random.RandomState(0).gamma(2, 1, (50, 6, 3)) if mixed else separately(places, 3)
    data = quantized(places, 10 ** (levels / 10), phi, 8)
    data = read_by(np.arange(len(data)) // phi.shape[1], data, tuple(f"s{k}" for k in range(50)))
    radio_map = fit(data)
    assert radio_map.details["faulty_sensors"] == ["s7"]
    without_it = fit(data.take(data.sensor != 7))
    assert radio_map.power_db(places) == pytest.approx(without_it.power_db(places), abs=0.5)


def test_a_moving_sensor_that_reads_nonsense_is_left_out():
    places, levels = ground(330, sources=SOURCES)
    nonsense = np.random.RandomState(1).uniform(-120, 0, (30, 2))
    good = read_by(0, survey(places[:200], levels[:200]), ("good", "bad"))
    radio_map = fit(stacked(good, read_by(1, survey(places[200:230], nonsense), ())))
    assert radio_map.details["faulty_sensors"] == ["bad"]
    assert rms(radio_map.power_db(places) - fit(good).power_db(places)) < 0.5


@pytest.mark.parametrize("count", [300, 900])
def test_gains_are_estimated_only_where_tracks_overlap(count):
    places, levels = ground(count)
    sensor = np.where(places[:, 0] > 800, 2, np.arange(count) % 2)
    kept = (places[:, 0] < 650) | (sensor == 2)
    data = survey(places[kept], (levels + np.array([6, -6, 0])[sensor, None])[kept])
    radio_map = fit(read_by(sensor[kept][data.reading], data, ("p", "q", "apart")))
    offsets = {name: gain["offset_db"] for name, gain in radio_map.details["gain_offsets"].items()}
    assert offsets == pytest.approx({"p": 6, "q": -6}, abs=0.5)
    assert rms(radio_map.power_db(places[kept]) - levels[kept]) < 1.6


def test_repeats_average_their_noise_and_leave_the_ground_between_uncertain():
    places, levels = ground(12, 1, fading=0)
    noisy = np.tile(levels, (200, 1)) + 2 * np.random.RandomState(1).standard_normal((2400, 1))
    once, often = fit(survey(places, noisy[:12])), fit(survey(np.tile(places, (200, 1)), noisy))
    assert rms(often.power_db(places) - levels) < 0.7 * rms(once.power_db(places) - levels)
    between = ground(200, seed=5)[0]
    between = between[cdist(between, places).min(axis=1) > 150]
    assert often.std_db(between).min() > max(3, often.std_db(places).max())


def test_a_half_life_follows_a_transmitter_that_switches():
    places, levels = ground(20, 1)
    times = np.arange(0, 1000, 10.0)
    hours = [replace(survey(places, levels + 30 * (t < 900)), time_s=np.full(20, t)) for t in times]
    data = stacked(*hours)
    forgetful = fit(data, half_life_s=15)
    assert np.mean(forgetful.power_db(places) - levels) == pytest.approx(0, abs=0.6)
    assert forgetful.details["wild_count"] == 0
    assert np.mean(fit(data, find_changes=False).power_db(places) - levels) > 25
    with pytest.raises(FitError, match="time of every reading"):
        fit(survey(places, levels), half_life_s=15)


def test_a_half_life_prefers_a_new_drive_to_an_old_one():
    places, levels = ground(300, 1)
    old = replace(survey(places[:150], levels[:150] + 25), time_s=np.zeros(150))
    new = replace(survey(places[150:], levels[150:]), time_s=np.full(150, 3600.0))
    radio_map = fit(stacked(old, new), half_life_s=400)
    assert abs(np.mean(radio_map.power_db(places) - levels)) < 1


@pytest.mark.parametrize(
    "places", [[[5, 5]], [[5, 5]] * 9, [[0, 0], [9, 9]], [[k, 2 * k] for k in range(40)]]
)
def test_degenerate_surveys_map_with_honest_uncertainty(places):
    radio_map = psdmap.fit(survey(np.array(places, float), np.full((len(places), 1), -71.0)))
    near, far = places[0], (3000, -3000)
    assert radio_map.power_db([near, far]) == pytest.approx(-71, abs=0.5)
    assert radio_map.std_db(near) < radio_map.std_db(far)
    assert radio_map.supported([near, far]).ravel().tolist() == [True, False]


def test_the_inside_of_a_loop_is_unknown_and_has_no_hot_spot():
    turn = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    loop = 1000 * np.column_stack([np.cos(turn), np.sin(turn)])
    levels = -30 * np.log10(cdist(loop, [[350, 0]])) + np.random.RandomState(0).randn(200, 1)
    radio_map = fit(survey(loop, levels))
    assert radio_map.power_db((350, 0)) < levels.max() + 3
    assert radio_map.supported([[350, 0], [960, 0]]).ravel().tolist() == [False, True]


def test_channels_that_are_unseen_or_never_heard_are_named():
    places, levels = ground(20, 1)
    phi = np.vstack([np.tile([1, 0, 0], (20, 1)), np.tile([0, 1, 0], (20, 1))])
    power = 10 ** (levels[:, 0] / 10)
    bounds = np.append(power, np.zeros(20)), np.append(power, np.full(20, 1e-9))
    radio_map = psdmap.fit(Measurements(np.tile(places, (2, 1)), phi, *bounds, ("a", "b", "c")))
    assert np.all(radio_map.power_db(places)[:, 1] < -90)
    assert not radio_map.supported(places)[:, 2].any()
    notes = " ".join(radio_map.details["notes"])
    assert "sees c" in notes
    assert "reading of b is clipped or not heard" in notes


@pytest.mark.parametrize(
    ("phi", "bounds", "cause"), [(-1, (1, 2), "phi of zero or more"), (1, (-2, 0), "zero or less")]
)
def test_what_has_no_level_in_db_is_refused(phi, bounds, cause):
    with pytest.raises(FitError, match=cause):
        fit(Measurements([[0, 0]], [[phi]], [bounds[0]], [bounds[1]], ("a",)))


def test_the_reported_error_is_that_of_refitting_without_each_block():
    from gnuradio.psdmap.estimation.validation import block_folds

    places, levels = ground(120, sources=SOURCES)
    fold = block_folds(places, 5)
    errors = [
        fit(survey(places[fold != k], levels[fold != k])).power_db(places[fold == k])
        - levels[fold == k]
        for k in range(5)
    ]
    reported = psdmap.fit(survey(places, levels)).details["cross_validation"]
    assert reported["rms_db"] == pytest.approx(rms(np.concatenate(errors)), rel=0.1)
    assert (reported["rows"], set(reported["channels"])) == (240, {"a", "b"})


def test_transmitters_are_located_within_their_uncertainty():
    places, levels = ground(150, sources=SOURCES)
    data = survey(places, np.column_stack([levels, ground(150, 1, shadowing=0)[1]]))
    found = fit(data).transmitters()
    assert set(found) == {"a", "b"}
    for source, truth in zip(found.values(), SOURCES, strict=True):
        assert sigmas_off(source, truth) < 2.146 and source["std_m"] < 60  # The 90% ellipse.


def test_a_known_transmitter_improves_a_sparse_map():
    places, levels = ground(400, sources=SOURCES, shadowing=2)
    data = survey(places[:7], levels[:7])
    channels = [
        psdmap.Channel(n, 1e6, 1e3, transmitter=t) for n, t in zip("ab", SOURCES, strict=True)
    ]
    told = fit(replace(data, bandplan=psdmap.BandPlan(channels)))
    assert rms(told.power_db(places) - levels) < 0.7 * rms(fit(data).power_db(places) - levels)


def test_the_chance_above_a_level_is_a_frequency():
    places, levels = ground(1200, sources=SOURCES)
    chance = fit(survey(places[:100], levels[:100])).chance_above(places[100:], -64)
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)):
        chosen = (low <= chance) & (chance <= high)
        assert np.mean(levels[100:][chosen] > -64) == pytest.approx(chance[chosen].mean(), abs=0.08)


def test_where_next_goes_to_the_gaps_and_spreads_out():
    places, levels = ground(500)
    known = np.flatnonzero(places[:, 0] < 500)[:60]
    chosen = fit(survey(places[known], levels[known])).where_next(4, places)
    assert np.all(chosen[:, 0] > 600)
    assert np.sort(cdist(chosen, chosen), axis=1)[:, 1].min() > 150


def test_where_next_takes_one_channel_by_its_name():
    places, levels = ground(60)
    levels[places[:, 0] < 500, 0] = levels[places[:, 0] > 500, 1] = np.nan
    radio_map = fit(Measurements.from_survey(places, levels, ("east", "west")))
    assert radio_map.where_next(channels="east")[0, 0] < 500
    assert radio_map.where_next(channels="west")[0, 0] > 500


def test_editing_the_transmitters_leaves_the_map_as_it_is():
    radio_map = fit(survey(*ground(40, sources=SOURCES)))
    before = json.dumps(radio_map.details)
    radio_map.transmitters()["a"]["position"][0] = 0
    assert json.dumps(radio_map.details) == before


@pytest.mark.parametrize(
    ("sensor", "names", "cause"),
    [(-1, (), "negative"), (2, ("p", "q"), "beyond the 2 sensor_names")],
)
def test_an_impossible_sensor_is_refused(sensor, names, cause):
    with pytest.raises(InputError, match=f"row 1: sensor is {cause}"):
        read_by([0, sensor], survey(*ground(1)), names)


def test_a_huge_sensor_number_is_only_a_name():
    """An array with an entry for every number up to this one could not be allocated."""
    places, levels = ground(200)
    data = survey(places, levels + 8 * (np.arange(200) % 2)[:, None])
    small, huge = (fit(read_by(data.reading % 2 * number, data, ())) for number in (1, 10**15))
    assert list(huge.details["gain_offsets"]) == ["0", str(10**15)]
    assert np.array_equal(huge.power_db(places), small.power_db(places))


def test_the_papers_maps_say_what_needs_the_log_method():
    radio_map = fit(survey(*ground(10)), method="ridge")
    for ask in (radio_map.where_next, radio_map.transmitters):
        with pytest.raises(InputError, match="log method"):
            ask()


@pytest.mark.parametrize("count", [30, 700])
def test_a_saved_map_is_the_same_map(tmp_path, count):
    places, levels = ground(count, sources=SOURCES)
    radio_map = fit(survey(places, levels))
    radio_map.save(tmp_path / "map.npz")
    loaded = psdmap.load_map(tmp_path)
    for method in ("power", "std_db", "supported"):
        assert np.allclose(
            getattr(loaded, method)(places + 9), getattr(radio_map, method)(places + 9), atol=0
        )
    assert loaded.transmitters() == radio_map.transmitters()
