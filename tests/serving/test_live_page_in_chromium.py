"""The live page in a real browser, with a mouse and with a finger."""

import json
import os
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.export import write_summary
from matplotlib.image import imread
from serving_kit import AWKWARD, FIXED, PLAN, TOWN, Browser, Centre, road, until

RED, GREEN = (208, 24, 47), (10, 125, 62)


class LivePage(Browser):
    def visit(self, url, width=1400, height=900):
        is_phone = width < 600
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": is_phone}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setTouchEmulationEnabled", enabled=is_phone)
        self.call("Page.bringToFront")
        self._events.clear()
        self.call("Page.navigate", url=url)
        until(lambda: self.value(f"location.href == {url!r} && document.readyState == 'complete'"))

    def wait_for(self, selector, words):
        until(lambda: words in self.text(selector))

    def inside(self, expression):
        """A value in the report that is on show. The page's policy forbids `eval`."""
        tree = self.call("Page.getFrameTree")["frameTree"]["childFrames"][0]["frame"]["id"]
        made = [event["context"] for event in self._named("Runtime.executionContextCreated")]
        context = [each["id"] for each in made if each["auxData"]["frameId"] == tree][-1]
        answer = self.call(
            "Runtime.evaluate", expression=expression, contextId=context, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for_map(self, words=""):
        report = "shown?.frame.contentDocument.body.textContent"
        until(lambda: self.value(f"{report}.includes({words!r})"))

    def corner(self, name):
        outer, inner = (
            self.box("iframe"),
            self.inside(f"byId({name!r}).getBoundingClientRect().toJSON()"),
        )
        return np.array([outer["x"] + inner["x"], outer["y"] + inner["y"]])

    def pixel(self, folder, place):
        """Where a place in TOWN's metres is on the screen."""
        x, y = psdmap.load_map(folder).frame.to_metres(TOWN.to_latlon(place))[0]
        return self.corner("map") + self.inside(f"[view.plot.x({x}), view.plot.y({y})]")

    def colour_at(self, pixel, path):
        image = np.round(255 * imread(self.screenshot(path))).astype(int)
        return tuple(image[int(pixel[1]), int(pixel[0]), :3])

    def choose_next(self, name):
        self.inside(f"byId({name!r}).focus()")
        for kind in ("rawKeyDown", "keyUp"):
            self.call(
                "Input.dispatchKeyEvent", type=kind, key="ArrowDown", windowsVirtualKeyCode=40
            )

    def break_off_a_request(self):
        until(lambda: self.value("1") and self._named("Fetch.requestPaused"))
        request = self._named("Fetch.requestPaused")[0]["requestId"]
        self.call("Fetch.failRequest", requestId=request, errorReason="ConnectionReset")

    def touch(self, kind, *points):
        fingers = [{"x": float(x), "y": float(y)} for x, y in points]
        self.call("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)

    def tap(self, selector):
        box = self.box(selector)
        self.touch("touchStart", (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))
        self.touch("touchEnd")


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    with LivePage.running(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


@pytest.fixture
def page(chromium, server):
    yield chromium
    problems, requests = chromium.problems, chromium.requests
    chromium.call("Page.navigate", url="about:blank")
    assert [p for p in problems if "net::ERR_" not in str(p)] == []
    assert [url for url in requests if not url.startswith((server.url, "data:"))] == []


def test_a_reader_follows_a_centre_from_its_start_to_its_end(page, server, folder, tmp_path):
    page.visit(server.url)
    page.wait_for("#waiting", "This folder has no map yet")
    centre = Centre(folder).drive(range(30))
    page.wait_for("#waiting", "The centre has not fitted a map yet")
    page.screenshot(tmp_path / "waiting.png")
    centre.fit()
    page.wait_for_map("130 accepted")
    assert page.text("#state").startswith("Live") and page.text("#folder") == "harbour"
    assert AWKWARD in page.text("#sensors") and "overloaded" in page.text("#sensors li")
    on_its_square = page.pixel(folder, FIXED["roof"]) - (0, 6.4)
    assert page.colour_at(on_its_square, tmp_path / "desktop.png") == GREEN

    page.choose_next("channel")
    page.choose_next("layer")
    page.click(*page.corner("readings") + 6)
    spot = page.pixel(folder, road(20)).round()
    page.mouse("mouseWheel", *spot, deltaX=0, deltaY=-300)
    until(lambda: page.inside("view.zoom") > 1.5)
    page.click(*spot)
    marks = [road(20), road(10)]
    before, point = [page.pixel(folder, m) for m in marks], page.inside("latLonOf(...chosenCell)")
    old_origin = psdmap.load_map(folder).frame

    centre.engine.finish()
    Centre(folder, run=2).drive(range(30, 60)).engine.finish()  # Its map has another origin.
    page.wait_for_map("250 accepted")
    frame = psdmap.load_map(folder).frame
    assert np.hypot(*frame.to_metres((old_origin.lat, old_origin.lon))[0]) > 50
    chosen = page.inside("[byId('channel').value, byId('layer').value, byId('readings').checked]")
    assert chosen == ["taxi", "std", False] and page.inside("document.activeElement.id") == "map"
    np.testing.assert_allclose([page.pixel(folder, m) for m in marks], before, atol=1)
    assert np.hypot(*frame.to_metres(point)[0] - page.inside("chosenCell")) < 10
    assert page.value("document.querySelectorAll('iframe').length") == 1
    page.wait_for("#state", "No centre is running")
    assert "sensor pier is silent" in page.text("#events").lower()
    assert "reporting" not in page.text("#sensors")
    page.screenshot(tmp_path / "ended.png")


def test_on_a_phone(page, server, folder, put, fits, tmp_path):
    put(fits[1], ["map.npz", "summary.json"])
    (folder / "reports.sqlite-wal").touch()
    page.visit(server.url, 390, 844)
    page.wait_for_map()
    assert page.value("document.documentElement.scrollWidth") <= 390
    assert page.inside("document.documentElement.scrollWidth") <= 390
    pier = page.pixel(folder, FIXED["pier"])
    assert page.colour_at(pier, tmp_path / "phone_map.png") == RED

    def on_the_trail():
        between = page.pixel(folder, np.mean([road(20), road(21)], axis=0))
        return page.colour_at(between, tmp_path / "trail.png")

    with_trail = on_the_trail()
    page.click(*page.corner("sensors") + 6)
    assert np.abs(np.subtract(with_trail, on_the_trail())).max() > 40

    for tab, words in [("events", "pier is silent"), ("notes", ""), ("sensors", "60 reports")]:
        page.tap(f"nav [value={tab}]")
        until(lambda tab=tab: page.box(f"#{tab}")["width"] == 390)
        assert words in page.text(f"#{tab}")
        page.screenshot(tmp_path / f"phone_{tab}.png")
    notes = page.value("[...document.querySelectorAll('#notes li')].map((li) => li.textContent)")
    assert notes == psdmap.load_map(folder).details["notes"]
    # After a slow fit every sensor counts as silent, and the pier is then not the first.
    ids = page.value("[...document.querySelectorAll('#sensors li b')].map((b) => b.textContent)")
    page.tap(f"#sensors li:nth-child({ids.index('pier') + 1}) button")
    until(lambda: page.box("aside")["width"] == 0)
    point = TOWN.to_metres(page.inside("latLonOf(...chosenCell)"))[0]
    assert np.hypot(*point - FIXED["pier"]) < 10 and page.inside("byId('sensors').checked")

    # A new fit arrives in the middle of a pinch.
    middle = page.pixel(folder, (0, 0))
    page.touch("touchStart", middle - (20, 0), middle + np.array((20, 0)))
    put(fits[0])
    until(lambda: page.value("Boolean(coming?.live)"))
    page.touch("touchMove", middle - (20, 0), middle + np.array((100, 0)))
    until(lambda: page.inside("view.zoom") > 2.5)
    page.touch("touchEnd")
    scale = page.inside("scrollTo(0, 150), view.metresPerPixel")
    page.wait_for_map("130 accepted")
    assert page.inside("[view.metresPerPixel, scrollY]") == pytest.approx([scale, 150])


def test_trouble_is_told_and_the_page_recovers(page, server, folder, put, fits, tmp_path):
    put(fits[0])
    page.visit(server.url)
    page.wait_for_map()
    page.choose_next("channel")
    radio_map = psdmap.load_map(folder)
    summary = json.loads((folder / "summary.json").read_bytes())

    (folder / "map.npz").write_bytes(b"PK")
    (folder / "reports.sqlite-wal").touch()
    os.utime(folder / "reports.sqlite-wal", (time.time() - 3 * 3600,) * 2)
    page.wait_for("#alerts", "this map may be out of date: map.npz: the map is damaged")
    assert page.text("#state").startswith("No report for 3 h")
    page.screenshot(tmp_path / "trouble.png")

    def rename_second_channel(name, center_hz, **more):
        plan = psdmap.BandPlan([PLAN.channels[0], psdmap.Channel(name, center_hz, 150e3)])
        renamed = replace(radio_map, channels=("pager", name, "noise"), bandplan=plan, spectra=None)
        renamed.save(folder / "map.npz")
        write_summary(folder, renamed, {**summary, **more})
        page.wait_for_map(name)

    rename_second_channel("462.901MHz", 462.901e6)
    assert page.inside("byId('channel').value") == "462.901MHz"
    rename_second_channel("tramway", 462.7e6, error="out of <b>memory")
    page.wait_for("#alerts", "This fit has no channel 462.901MHz")
    assert "latest fit failed: out of <b>memory" in page.text("#alerts")

    server.close()
    page.wait_for("#state", "No answer from the server")
    put(fits[1])
    page.call("Fetch.enable", patterns=[{"urlPattern": "*/report.html*"}])
    with psdmap.ResultServer(folder, port=urlsplit(server.url).port):
        page.break_off_a_request()
        page.wait_for("#alerts", "The newest map did not load")
        page.call("Fetch.disable")
        page.wait_for_map("250 accepted")
        assert (page.inside("byId('channel').value"), page.text("#alerts")) == ("taxi", "")
        assert page.inside("view.zoom") == 1


def test_the_street_map_stays_on_from_fit_to_fit(chromium, folder, put, fits):
    page, referers = chromium, []

    class NoTiles(BaseHTTPRequestHandler):
        def do_GET(self):
            referers.append(self.headers["Referer"])
            self.send_error(404)

    put(fits[0])
    with ThreadingHTTPServer(("127.0.0.1", 0), NoTiles) as tiles:
        threading.Thread(target=tiles.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.png"
        with psdmap.ResultServer(folder, port=0, tiles=address, tiles_credit="Ours") as server:
            page.visit(server.url)
            page.wait_for_map()
            assert referers == []
            page.click(*page.corner("streets") + 6)
            until(lambda: referers)
            put(fits[1])
            page.wait_for_map("250 accepted")
            assert page.inside("byId('streets').checked && byId('credit').innerText") == "Ours"
            page.call("Page.navigate", url="about:blank")
        tiles.shutdown()
    assert set(referers) == {server.url}
