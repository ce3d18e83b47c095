"""Maps of several transmitters, sectors, walls, far-apart areas and shared masts."""

import json
import pickle

import numpy as np
import pytest
from gnuradio import psdmap
from ground_kit import fit, ground, survey
from mast_kit import WALLS, Scene, mast, scene, sigmas_off, together

MASTS = np.array([[200.0, 250], [780, 300], [450, 820]])


def notes_of(radio_map):
    return " ".join(radio_map.details["notes"])


def assert_survives(radio_map, places, folder):
    """Saved and loaded, and sent to another process."""
    radio_map.save(folder / "map.npz")
    for copy in (psdmap.load_map(folder / "map.npz"), pickle.loads(pickle.dumps(radio_map))):
        assert copy.power_db(places) == pytest.approx(radio_map.power_db(places), abs=1e-3)
        assert copy.std_db(places) == pytest.approx(radio_map.std_db(places), abs=1e-3)
        assert copy.all_transmitters() == radio_map.all_transmitters()


def assert_each_is_located(found, places):
    assert len(found) == len(places)
    for place in places:
        nearest = min(found, key=lambda each: np.linalg.norm(each["position"] - place))
        assert sigmas_off(nearest, place) < 3.03 and nearest["std_m"] < 60


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_channels_transmitters_are_counted_and_located(count, tmp_path):
    truth = scene(250, together(*map(mast, MASTS[:count])))
    radio_map = fit(truth.data)
    assert_each_is_located(radio_map.all_transmitters()["a"], MASTS[:count])
    assert 0.83 < truth.held(radio_map) < 0.96
    assert_survives(radio_map, truth.places[-20:], tmp_path)


def test_strong_shadowing_seldom_passes_for_a_transmitter():
    scenes = (survey(*ground(80, 1, seed, shadowing=10.0)) for seed in range(60))
    assert sum(bool(fit(each).transmitters()) for each in scenes) <= 3


@pytest.mark.parametrize("by_db", [30, 45])
def test_a_high_outlier_is_doubted_and_hides_no_transmitter(by_db):
    truth = scene(150, mast(MASTS[0]))
    truth.levels_db[np.argmax(truth.places[:150].sum(axis=1))] += by_db
    radio_map = fit(truth.data)
    assert sigmas_off(radio_map.transmitters()["a"], MASTS[0]) < 3.03
    assert "may be an outlier" in notes_of(radio_map)


def test_an_unknown_transmitter_is_found_beside_a_given_one():
    truth = scene(200, together(mast(MASTS[0]), mast(MASTS[1])))
    found = fit(truth.data, transmitters=[("a", *MASTS[0])]).all_transmitters()["a"]
    assert [each["position"] for each in found if each["known"]] == [MASTS[0].tolist()]
    assert_each_is_located([each for each in found if not each["known"]], MASTS[1:2])


@pytest.mark.parametrize("azimuth_deg", [5, 130, 250])
def test_a_sectors_azimuth_and_mast_are_found(azimuth_deg):
    at = np.array([480.0, 530])
    radio_map = fit(scene(200, mast(at, azimuth_deg), seed=azimuth_deg).data)
    (found,) = radio_map.all_transmitters()["a"]
    assert abs((found["azimuth_deg"] - azimuth_deg + 180) % 360 - 180) < 15
    assert sigmas_off(found, at) < 3.03
    assert "favour one direction" in notes_of(radio_map)


def test_what_is_given_of_a_sector_improves_its_map():
    at, errors_db = np.array([480.0, 530]), []
    place = {"channel": "a", "x": at[0], "y": at[1]}
    for seed in range(4):
        truth = scene(30, mast(at, 90 * seed), seed=seed)
        given = None, [place], [{**place, "azimuth_deg": 90 * seed}]
        errors_db.append([truth.error_db(fit(truth.data, transmitters=each)) for each in given])
    nothing_db, place_db, both_db = np.mean(errors_db, axis=0)
    assert both_db < place_db < nothing_db


def test_a_wrong_place_is_told_and_costs_nothing():
    truth = scene(100, mast(MASTS[0]))
    misled = fit(truth.data, transmitters=[("a", *MASTS[2])])
    assert "do not fall off from the transmitter's given place" in notes_of(misled)
    assert truth.error_db(misled) < 1.03 * truth.error_db(fit(truth.data))
    located, given = misled.all_transmitters()["a"]
    assert sigmas_off(located, MASTS[0]) < 3.03 and given["known"] and given["chance"] < 0.2


def test_given_transmitters_that_are_silent_are_told_and_listed_last():
    given = [("a", 9000, -4000), ("a", *MASTS[1]), ("a", *MASTS[0])]
    radio_map = fit(scene(150, mast(MASTS[0])).data, transmitters=given)
    real, *silent = radio_map.all_transmitters()["a"]
    assert real["position"] == MASTS[0].tolist() and real["chance"] > 0.9
    assert [each["chance"] < 0.5 for each in silent] == [True, True]
    assert "do not show every transmitter" in notes_of(radio_map)


def test_given_transmitters_beyond_those_modelled_are_told():
    given = [("a", 3000 + 500 * k, 0) for k in range(9)] + [("a", *MASTS[0])]
    radio_map = fit(scene(15, mast(MASTS[0])).data, transmitters=given)
    assert radio_map.transmitters()["a"]["position"] == MASTS[0].tolist()
    assert "only the 8 nearest" in notes_of(radio_map)


@pytest.mark.parametrize("given_deg", [120, 210, 300])
def test_a_wrong_azimuth_is_told_and_mended(given_deg):
    at = np.array([480.0, 530])
    given = {"channel": "a", "x": at[0], "y": at[1], "azimuth_deg": given_deg}
    radio_map = fit(scene(150, mast(at, 120)).data, transmitters=[given])
    assert radio_map.transmitters()["a"]["azimuth_deg"] == pytest.approx(120, abs=15)
    assert ("do not fit the given azimuth" in notes_of(radio_map)) == (given_deg != 120)


def test_one_road_does_not_show_how_far_beside_it_a_mast_is():
    random, at = np.random.RandomState(0), np.array([900.0, 100])
    places = np.column_stack([np.linspace(0, 2000, 200), random.normal(0, 3, 200)])
    radio_map = fit(survey(places, (mast(at)(places) + random.normal(-60, 2, 200))[:, None]))
    assert "lie along one line" in notes_of(radio_map)
    assert sigmas_off(radio_map.transmitters()["a"], at) < 2.146


def test_a_wall_that_no_path_has_crossed_leaves_the_map_unsure_behind_it():
    truth = scene(150, mast(MASTS[0]))
    data = truth.data.take(truth.data.positions[:, 0] < 590)
    given, behind = {"transmitters": [("a", *MASTS[0])]}, [620, 250]
    without, radio_map = fit(data, **given), fit(data, walls=WALLS[2:], **given)
    assert "say little of what" in notes_of(radio_map)
    assert radio_map.power_db(behind) < without.power_db(behind) - 1
    assert radio_map.std_db(behind) > 1.2 * without.std_db(behind)


@pytest.mark.parametrize("is_given", [True, False])
def test_the_loss_of_walls_is_learned(is_given, tmp_path):
    truth = scene(60, *(mast(at, wall_db=7) for at in MASTS))
    known = [(name, *at) for name, at in zip("abc", MASTS, strict=True)] if is_given else None
    radio_map = fit(truth.data, transmitters=known, walls=WALLS)
    losses_db = {name: term["loss_db"] for name, term in radio_map.details["ground"].items()}
    assert losses_db["walls"] + losses_db["first_wall"] == pytest.approx(7, abs=2)
    assert losses_db["walls"] > 4
    assert truth.error_db(radio_map) < 0.9 * truth.error_db(fit(truth.data, transmitters=known))
    assert 0.83 < truth.held(radio_map) < 0.96
    assert_survives(radio_map, truth.places[-20:], tmp_path)


def test_walls_that_are_not_there_are_told_and_cost_nothing():
    truth = scene(60, *map(mast, MASTS))
    known = [(name, *at) for name, at in zip("abc", MASTS, strict=True)]
    radio_map = fit(truth.data, transmitters=known, walls=WALLS)
    assert "show no effect" in notes_of(radio_map) and "ground" not in radio_map.details
    assert truth.error_db(radio_map) < 1.01 * truth.error_db(fit(truth.data, transmitters=known))


def test_each_of_two_towns_has_its_own_transmitter(tmp_path):
    first, second = scene(80, mast(MASTS[0])), scene(80, mast(MASTS[1]), seed=1)
    apart_m = np.array([40_000, 25_000])
    places = np.stack([first.places, second.places + apart_m], axis=1).reshape(-1, 2)
    levels_db = np.stack([first.levels_db, second.levels_db - 15], axis=1).reshape(-1, 1)
    both = Scene(places, levels_db, 160)
    radio_map = fit(both.data)
    assert_each_is_located(radio_map.all_transmitters()["a"], [MASTS[0], MASTS[1] + apart_m])
    alone_db = np.mean([town.error_db(fit(town.data)) for town in (first, second)])
    assert both.error_db(radio_map) < 1.05 * alone_db
    assert_survives(radio_map, places[-20:], tmp_path)


@pytest.mark.parametrize("is_same_mast", [True, False])
def test_a_sparse_channel_follows_one_from_its_mast_and_no_other(is_same_mast, tmp_path):
    truth = scene(200, mast(MASTS[0]), mast(MASTS[1]))
    if is_same_mast:
        fading_db = np.random.RandomState(1).standard_normal(len(truth.places))
        truth.levels_db[:, 1] = truth.levels_db[:, 0] - 9 + fading_db
    truth.levels_db[15:200, 1] = np.nan
    radio_map = fit(truth.data)
    alone = truth._replace(levels_db=truth.levels_db[:, 1:])
    alone_db = alone.error_db(fit(survey(truth.places[:15], truth.levels_db[:15, 1:])))
    assert list(radio_map.details.get("leaders", {})) == ["b"] * is_same_mast
    assert (truth.error_db(radio_map, 1) < 0.75 * alone_db) == is_same_mast
    assert truth.held(radio_map, 1) > 0.8
    assert_survives(radio_map, truth.places[-20:], tmp_path)


@pytest.mark.parametrize("name", ["ground_and_areas", "sector_and_follower"])
def test_a_version_2_map_keeps_its_values(name, samples):
    radio_map = psdmap.load_map(samples / f"map_v2_{name}.npz")
    stored = json.loads((samples / "map_v2_predictions.json").read_text())[name]
    at = stored["positions"]
    assert radio_map.power_db(at) == pytest.approx(np.array(stored["power_db"]), abs=1e-2)
    assert radio_map.std_db(at) == pytest.approx(np.array(stored["std_db"]), abs=1e-2)
    found = radio_map.all_transmitters()
    assert {channel: len(own) for channel, own in found.items()} == stored["transmitters"]
