"""What the PNG pictures show, read from the figure that was saved and from its pixels."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.export.grid import Grid
from gnuradio.psdmap.export.pictures import draw_comparison
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.image import BboxImage, imread
from matplotlib.text import Text

GREY = (212, 212, 212)


class Picture:
    def __init__(self, figure, path):
        self.pixels = np.round(255 * imread(path)[::-1, :, :3]).astype(int)
        self.panels = [axes for axes in figure.axes if axes.get_title()]
        self.titles = [panel.get_title() for panel in self.panels]
        self.legend = [text.get_text() for text in figure.legends[0].get_texts()]
        self.heading = figure.texts[0].get_text()
        self.bars = []  # For each, its numbers and their heights.
        for artist in figure.artists:
            if isinstance(artist, BboxImage):
                self.bars.append([])
            elif isinstance(artist, Text) and artist.get_text()[-1].isdigit():
                value = float(artist.get_text().replace("\N{MINUS SIGN}", "-"))
                self.bars[-1].append((value, artist.get_position()[1]))

    def colour(self, panel, x, y):
        column, row = self.panels[panel].transData.transform((x, y)).astype(int)
        return tuple(self.pixels[row, column])


@pytest.fixture
def draw(monkeypatch, tmp_path):
    figures, render = [], Figure.draw
    monkeypatch.setattr(Figure, "draw", lambda f, *a: (figures.append(f), render(f, *a)))

    def run(radio_map, *truth, **options):
        if truth:
            draw_comparison(radio_map, *truth, tmp_path / "p.png")
        else:
            psdmap.export_map(radio_map, tmp_path / "p.png", **options)
        return Picture(figures[-1], tmp_path / "p.png")

    return run


def test_level_uncertainty_unknown_ground_and_the_transmitter(ring_map, draw):
    picture = draw(ring_map, cells=60)
    assert len(picture.panels) == 4 and picture.titles[1].endswith("std. dev.")
    assert {"no colour: unknown", "70 sites", "located transmitter"} <= set(picture.legend)
    for panel in range(4):
        assert picture.colour(panel, 0, 0) == GREY != picture.colour(panel, -650, 20)
    # The second channel rises to the north-west, and viridis gets greener as it rises.
    assert picture.colour(2, -450, 400)[1] > picture.colour(2, 450, -400)[1] + 100
    assert picture.colour(0, *ring_map.transmitters()[ring_map.channels[0]]["position"])[0] == 255


def test_a_method_without_uncertainty_has_one_panel_a_channel(ridge_map, draw):
    picture = draw(ridge_map, cells=30)
    assert len(picture.panels) == 2 and picture.colour(0, 0, 0) == GREY


def test_a_transmitter_off_the_map_is_pointed_to(ring_map, draw):
    name = ring_map.channels[1]
    entry = {"position": [-9000.0, 0.0], "known": True, "covariance_m2": [[0, 0], [0, 0]]}
    far = {"transmitters": {name: entry}}
    picture = draw(replace(ring_map, details=far), channels=[name], cells=10)
    assert "towards a transmitter" in picture.legend
    rows, columns = np.nonzero((picture.pixels == (255, 45, 85)).all(axis=2))
    box = picture.panels[0].bbox
    assert 0 < np.median(columns[rows > box.y0]) - box.x0 < 0.1 * box.width


def test_noise_that_could_not_be_separated_gets_no_panel(ring, draw):
    sites, level_db = ring
    power = 10 ** (level_db[:, 1] / 10)
    data = psdmap.Measurements(sites, np.tile([1, 0.2], (70, 1)), power, power, ("a", "noise"))
    radio_map = psdmap.fit(data)
    assert not radio_map.supported(sites)[:, 1].any()
    assert draw(radio_map, cells=10).titles == ["a", "a: std. dev."]


def test_of_400_channels_the_strongest_are_shown(line_map, draw):
    (one,) = line_map.field.channels
    gains = np.random.default_rng(0).permutation(400)
    shifted = [replace(one.kriging, levels_db=one.kriging.levels_db + g / 10) for g in gains]
    field = type(line_map.field)([replace(one, kriging=kriging) for kriging in shifted])
    names = tuple(map(str, gains))
    picture = draw(replace(line_map, channels=names, field=field, floor=np.zeros(400)))
    assert sorted(map(int, picture.titles)) == list(range(388, 400))
    assert "the 12 strongest of 400 channels" in picture.heading


def test_a_line_shows_its_gap(line_map, draw):
    picture = draw(line_map)
    assert picture.colour(0, 530, -53) == GREY != picture.colour(0, 930, -53)
    assert "± one standard deviation" in picture.legend


def test_a_flight_says_its_height(flight_map, draw):
    assert "at a height of 20 m" in draw(flight_map, height_m=20, cells=10).heading


@pytest.mark.parametrize("on_grid", [True, False])
def test_the_comparison_greys_the_estimate_on_unknown_ground(on_grid, ring_map, ring, draw):
    grid = Grid.around(ring[0], 20)
    truth = (np.full((grid.size, 2), -70.0), grid) if on_grid else ring[::-1]
    picture = draw(ring_map, *truth)
    assert picture.titles[1].endswith("estimate") and picture.colour(1, 0, 0) == GREY
    assert (picture.colour(0, 0, 0) == GREY) != on_grid
    assert picture.bars[0] == picture.bars[1]


@pytest.mark.parametrize("range_db", [(-83, -41), (-0.3, 0.3)])
def test_a_colour_bar_has_its_numbers_beside_their_colours(range_db, ridge_map, draw):
    picture = draw(ridge_map, cells=10, range_db=range_db)
    box, (low, high) = picture.panels[0].bbox, range_db
    assert len(picture.bars[0]) >= 3
    for value, height in picture.bars[0]:
        assert height == pytest.approx((value - low) / (high - low))
        row = round(np.clip(box.y0 + height * box.height, box.y0 + 3, box.y1 - 3))
        expected = colormaps["viridis"](height, bytes=True)[:3]
        assert picture.pixels[row, round(box.x1) + 11] == pytest.approx(expected, abs=8)


def test_a_transmitter_with_little_ground_is_framed_on_it(street_map, draw):
    panels = draw(street_map, cells=20).panels
    assert panels[0].get_xlim() == pytest.approx((-50, 1050))
    left, right = panels[4].get_xlim()
    assert panels[4].get_title() == "shop" and left < 150 and 250 < right < left + 700


def test_the_best_server_has_the_colours_of_its_legend(street_map, draw):
    picture = draw(street_map, best=True, cells=60)
    patches = picture.panels[0].figure.legends[0].get_patches()
    for place, name in [((100, 400), "west"), ((900, 400), 'east, "2"'), ((165, 60), "shop")]:
        shade = patches[picture.legend.index(name)].get_facecolor()[:3]
        assert picture.colour(0, *place) == tuple(round(255 * part) for part in shade)


def test_far_apart_towns_get_a_panel_each_on_one_scale(towns_map, draw):
    picture = draw(towns_map, cells=30)
    assert picture.titles[::2] == ["both, area 1", "both, area 2", "far, area 2"]
    assert np.ptp(picture.panels[2].get_ylim()) < 600
    assert picture.colour(0, 500, 500)[1] > picture.colour(2, 40_200, 30_200)[1] + 80
    titles = draw(towns_map, cells=30, best=True).titles
    assert titles[::2] == ["best server, area 1", "best server, area 2"]


def test_the_range_sets_the_colours(ring_map, draw):
    picture = draw(ring_map, cells=30, channels=ring_map.channels[1:], range_db=(-72, -68))
    assert picture.colour(0, -500, 350) == (253, 231, 36)
    with pytest.raises(psdmap.InputError, match="apart"):
        draw(ring_map, range_db=(-70, -70))
