"""The field settings of the Companion dialogs reach the blocks."""

import runpy

import yaml
from field_kit import Inbox, noise, tag

NOON = 1_750_000_000


def block(name, kind, **parameters):
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    return {"name": name, "id": kind, "parameters": parameters, "states": states}


def test_a_track_a_receiver_and_the_radio_tab(cli, tmp_path):
    (tmp_path / "track.csv").write_text(f"time,x,y\n{NOON},3,4\n{NOON + 1},3,4\n")
    (tmp_path / "gps.nmea").touch()
    clear = {"sample_rate": "1e6", "remove_dc": "True", "usable_fraction": "0.7"}
    own = {"units": "track", "track": str(tmp_path / "track.csv"), "window": "1000"}
    own |= {"full_scale": "0.5", "settle_s": "0.001", "calibration_db": "[(1e8, -3), (1e9, -5)]"}
    parts = [
        block("iq", "blocks_vector_source_x", vector="[0]", repeat="False"),
        block("whole", "psdmap_sensor", **own, **clear),
        block("front", "psdmap_random_fir", **clear),
        block("middle", "psdmap_power_integrator", window="1000"),
        block("end", "psdmap_quantizer", units="messages"),
        block("receiver", "psdmap_gps", source=str(tmp_path / "gps.nmea")),
        block("sink", "blocks_message_debug"),
    ]
    streams = [("iq", "whole"), ("iq", "front"), ("front", "middle"), ("middle", "end")]
    links = [[a, "0", b, "0"] for a, b in streams] + [["receiver", "position", "end", "position"]]
    links += [[name, "reports", "sink", "store"] for name in ("whole", "end")]
    options = block("", "options", id="built", generate_options="no_gui", run_options="run")
    del options["name"], options["id"]
    graph = {"options": options, "blocks": parts, "connections": links}
    (tmp_path / "built.grc").write_text(yaml.safe_dump({**graph, "metadata": {"file_format": 1}}))
    assert cli("grcc", tmp_path / "built.grc", "-o", tmp_path)[0] == 0

    graph, inbox = runpy.run_path(str(tmp_path / "built.py"))["built"](), Inbox()
    graph.msg_disconnect(graph.receiver, "position", graph.end, "position")
    graph.msg_connect(graph.whole, "reports", inbox, "in")
    graph.iq.set_data(noise(2000).tolist(), [tag(0, "rx_time", NOON)])
    graph.run()
    (report,) = inbox.items
    assert (report.place.coordinates, report.overloaded) == ((3, 4), True)
    assert (report.setup.front_end.remove_dc, report.setup.front_end.usable_fraction) == (True, 0.7)
    assert graph.end.drops == {"no position": 2}
