"""Helper processes: the same answers, and nothing left behind."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.estimation.log.gp.helpers import helpers
from gnuradio.psdmap.estimation.log.gp.workers import expect_work, workers
from ground_kit import ground, survey


def process_after(seconds):
    time.sleep(seconds)
    return os.getpid()


def end_unless_in(process):
    time.sleep(0.02)
    if os.getpid() != process:
        os._exit(1)
    return process


@pytest.fixture
def shared(monkeypatch):
    """A `map` whose helper has answered."""
    monkeypatch.setenv("PSDMAP_CORES", "2")
    expect_work()
    with workers() as map_tasks:
        while len(set(map_tasks(process_after, [0.02] * 4))) < 2:
            pass
        yield map_tasks


def test_two_cores_give_the_map_of_one(shared, monkeypatch):
    places, levels = ground(700, 2, sources=[[300, 600], [800, 100]])
    on_two = psdmap.fit(survey(places, levels))
    monkeypatch.setenv("PSDMAP_CORES", "1")
    on_one = psdmap.fit(survey(places, levels))
    assert on_two.power_db(places) == pytest.approx(on_one.power_db(places), abs=1e-6)
    errors = [each.details["cross_validation"]["rms_db"] for each in (on_one, on_two)]
    assert errors[0] == pytest.approx(errors[1])


def test_what_a_helper_cannot_do_is_done_here(shared):
    assert list(shared(lambda x: process_after(0.01) * 0 + x, range(9))) == list(range(9))
    with pytest.raises(ValueError, match="non-negative"):
        list(shared(process_after, [0.02, 0.02, -1, 0.02]))
    with pytest.warns(RuntimeWarning, match="divide by zero"):
        assert list(shared(np.log, [1.0, 0.0, 1.0])) == [0, -np.inf, 0]


def test_a_thread_in_the_background_keeps_to_one_core(shared):
    def work():
        with workers() as map_tasks:
            processes.update(map_tasks(process_after, [0.02] * 6))

    processes = set()
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert processes == {os.getpid()}


def test_a_helper_that_dies_loses_nothing(shared):
    while helpers().processes:
        assert list(shared(end_unless_in, [os.getpid()] * 4)) == [os.getpid()] * 4
    helpers.cache_clear()


def test_a_wrong_count_of_cores_is_named(monkeypatch):
    monkeypatch.setenv("PSDMAP_CORES", "all")
    with pytest.raises(psdmap.InputError, match="PSDMAP_CORES must be a whole number"):
        psdmap.fit(survey(*ground(5)))


@pytest.mark.skipif(sys.platform != "linux", reason="it looks in /proc")
def test_a_script_without_a_guard_runs_once_and_leaves_no_helper_if_it_is_killed(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, time\n"
        "from gnuradio.psdmap.estimation.log.gp.workers import expect_work, workers\n"
        f"open({str(tmp_path / 'runs')!r}, 'a').write('once')\n"
        "expect_work()\n"
        'task = \'__import__("time").sleep(0.02) or __import__("os").getpid()\'\n'
        "with workers() as map_tasks:\n"
        "    while not (others := set(map_tasks(eval, [task] * 4)) - {os.getpid()}):\n"
        "        pass\n"
        "print(*others, flush=True)\n"
        "os.kill(os.getpid(), 9)\n"
    )
    environment = {**os.environ, "PSDMAP_CORES": "2"}
    helper = int(
        subprocess.run([sys.executable, script], env=environment, stdout=subprocess.PIPE).stdout
    )
    assert (tmp_path / "runs").read_text() == "once"
    while is_running(helper):
        time.sleep(0.05)


def is_running(process):
    try:
        with open(f"/proc/{process}/stat") as status:
            return status.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
