"""Whole processes and a real mosquitto, set up as the manual says."""

import json
import re
import resource
import signal
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
from gnuradio.psdmap.links.broker import Broker
from network_kit import PLAN, QUICK_FLAGS, report_of, setup_of, stored_in, tool, until

HERE = Path(__file__).parent
MANUAL = (HERE.parents[1] / "docs/network.md").read_text()
SECRET = "correct horse"
FUSE = (sys.executable, "-m", "gnuradio.psdmap", "fuse", "--bandplan", PLAN, *QUICK_FLAGS)


def block_of(language):
    return re.search(f"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture
def secured(mosquitto):
    """The manual's broker, moved to loopback and a folder of its own."""
    folder = mosquitto.folder
    request = re.search(r"openssl (req.*?broker\.crt)", block_of("sh"), re.DOTALL)[1]
    request = request.replace("\\", "").replace("DNS:broker.example", "IP:127.0.0.1")
    subprocess.run([tool("openssl"), *request.split()], cwd=folder, check=True, capture_output=True)
    users = "".join(f"{user}:{SECRET}\n" for user in ("centre", "s0", "s1", "s2"))
    (folder / "passwords").touch(0o600)
    (folder / "passwords").write_text(users)
    subprocess.run([tool("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
    (folder / "psdmap.acl").write_text(block_of("text"))
    (folder / "secret.txt").write_text(f"{SECRET}\n")
    settings = block_of("ini").replace("/etc/mosquitto", str(folder))
    settings = settings.replace("listener 8883", f"listener {mosquitto.port} 127.0.0.1")
    mosquitto.settings = [settings, f"persistence_location {folder}/"]
    return mosquitto.start()


def login(broker, user):
    url = f"mqtts://{user}@127.0.0.1:{broker.port}"
    return url, broker.folder / "secret.txt", broker.folder / "broker.crt"


def flags(url, password_file, ca_file):
    return "--broker", url, "--password-file", password_file, "--ca-file", ca_file


def counts_of(node):
    """What the sensor last said it had made, and the broker had acknowledged."""
    said = (re.search(r"counts (\d+) (\d+);", line) for line in node.lines[::-1])
    return next((tuple(map(int, found.groups())) for found in said if found), (0, 0))


def wait_for_more(nodes, which):
    goals = [counts_of(node)[which] + 10 for node in nodes]
    until(lambda: all(counts_of(n)[which] >= goal for n, goal in zip(nodes, goals, strict=True)))


def runs_in(folder):
    runs = defaultdict(list)
    for name, run, sequence in stored_in(folder):
        runs[name, run].append(sequence)
    return runs


def ask_to_end(program):
    print(file=program.process.stdin, flush=True)
    assert program.end() == 0, "".join(program.lines[-20:])


def test_no_acknowledged_report_is_lost_or_doubled_whatever_is_restarted(secured, launch, tmp_path):
    pytest.importorskip("gnuradio.gr", reason="GNU Radio is not installed")
    folders = tmp_path / "by_command", tmp_path / "by_flowgraph"
    made, acknowledged = 0, 1

    def start_centres():
        link = login(secured, "centre")
        command = launch(*FUSE, "-o", folders[0], *flags(*link))
        return command, launch(sys.executable, HERE / "centre_script.py", folders[1], *link)

    def start_node(k):
        link = flags(*login(secured, f"s{k}"))
        return launch(sys.executable, HERE / "node_script.py", f"s{k}", 100 * k, *link)

    centres = start_centres()
    secured.program.wait_for("Sending SUBACK", 2)
    nodes = [start_node(k) for k in range(3)]
    until(lambda: all(len(runs_in(folder)) == 3 for folder in folders))
    for centre in centres:
        assert centre.end(signal.SIGKILL) == -signal.SIGKILL
    wait_for_more(nodes, acknowledged)

    secured.stop()
    wait_for_more(nodes, made)
    secured.start()
    wait_for_more(nodes, acknowledged)

    # Its new setup takes the place of the retained one that its queued reports need.
    killed = nodes[0]
    killed.end(signal.SIGKILL)
    nodes[0] = start_node(0)
    wait_for_more(nodes, acknowledged)

    centres = start_centres()
    secured.program.wait_for("Sending SUBACK", 2)
    secured.stop()
    secured.start()
    wait_for_more(nodes, acknowledged)
    for node in nodes:
        ask_to_end(node)
    assert all(counts_of(node)[made] == counts_of(node)[acknowledged] for node in nodes)

    least, *exactly = (counts_of(node)[acknowledged] for node in (killed, *nodes))

    def sizes(folder):
        """Of the runs by sensor, and those of one sensor in their order."""
        runs = runs_in(folder)
        return [len(runs[key]) for key in sorted(runs, key=lambda key: key[0])]

    until(lambda: all(sizes(folder)[1:] == exactly for folder in folders))
    assert centres[0].end(signal.SIGTERM) == 0
    ask_to_end(centres[1])
    for folder in folders:
        found = runs_in(folder).values()
        assert all(sorted(seen) == list(range(len(seen))) for seen in found)
        assert sizes(folder)[0] >= least and sizes(folder)[1:] == exactly
        summary = json.loads((folder / "summary.json").read_text())
        assert summary["reports_accepted"] == sum(map(len, found))
        assert [summary[f"reports_{k}"] for k in ("rejected", "missing", "waiting")] == [0, 0, 0]
        print(least, exactly, summary["reports_accepted"], summary["reports_repeated"])
    said = "".join(line for program in (*centres, *nodes, killed) for line in program.lines)
    assert SECRET not in said


def test_a_wrong_login_is_refused_in_one_clear_line(secured, cli, tmp_path, monkeypatch):
    url, right, ca_file = login(secured, "centre")
    (tmp_path / "wrong.txt").write_text("battery staple")
    monkeypatch.delenv("PSDMAP_MQTT_PASSWORD", raising=False)
    for link, cause in [
        (flags(url, tmp_path / "wrong.txt", ca_file), "wrong password for user centre"),
        (("--broker", url, "--ca-file", ca_file), "user centre needs a password"),
        (("--broker", url.replace("centre@", ""), "--ca-file", ca_file), "it needs a user"),
        (("--broker", url, "--password-file", right), "certificate of the broker"),
    ]:
        status, _, messages = cli(*FUSE[3:], "-o", tmp_path / "out", *link)
        assert (status, messages.count("\n"), cause in messages) == (1, 1, True), messages
        assert "staple" not in messages and SECRET not in messages
    assert not (tmp_path / "out").exists()


def test_a_user_cannot_send_as_another_sensor_and_is_told(secured, monkeypatch):
    from gnuradio.psdmap import PsdmapError
    from gnuradio.psdmap.links.publisher import Publisher

    monkeypatch.setenv("PSDMAP_MQTT_PASSWORD", SECRET)
    url, _, ca_file = login(secured, "s0")
    publisher = Publisher(Broker.at(url, None, ca_file))
    publisher.start()
    publisher.send(report_of(setup_of("s1"), 0))
    with pytest.raises(PsdmapError, match=r"1 because the broker refuses .*Not authorized"):
        publisher.finish()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux limits another process")
def test_fuse_outlasts_a_disk_that_takes_no_more(mosquitto, launch, tmp_path):
    from gnuradio.psdmap.links.publisher import Publisher

    folder, setup = tmp_path / "out", setup_of()
    centre = launch(*FUSE, "-o", folder, "--broker", mosquitto.start().url)
    centre.wait_for("taking the reports")
    limits = resource.prlimit(centre.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(centre.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    publisher = Publisher(Broker.at(mosquitto.url))
    publisher.start()
    for k in range(300):
        publisher.send(report_of(setup, k))
    publisher.finish()
    centre.wait_for("cannot write the journal")
    assert not any("Received PUBACK" in line for line in mosquitto.program.lines)
    resource.prlimit(centre.process.pid, resource.RLIMIT_FSIZE, limits)
    mosquitto.program.wait_for("Received PUBACK", 301)
    assert stored_in(folder) == [("s1", 7, k) for k in range(300)]
    assert centre.end(signal.SIGINT) == 0
    assert "300 accepted" in "".join(centre.lines)
