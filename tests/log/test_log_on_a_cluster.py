import socket
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.estimation.log.ep import unmixing
from gnuradio.psdmap.estimation.log.gp import kriging, tiles, workers
from gnuradio.psdmap.estimation.log.gp.local_gp import LocalGP
from gnuradio.psdmap.estimation.log.gp.matern import MaternBlend
from gnuradio.psdmap.estimation.log.gp.training import TrainingSet
from ground_kit import ground, quantized, survey

distributed = pytest.importorskip("distributed")


def sums_and_their_places():
    places, levels = ground(40, 2)
    phi = np.random.RandomState(0).gamma(2, 1, (40, 4, 2))
    return quantized(places, 10 ** (levels / 10), phi, bits=6), places


def two_sensors_and_their_places():
    places, levels = ground(900, 1, sources=[[300, 600]])
    data = replace(survey(places, levels), sensor=np.arange(900) % 2, sensor_names=("p", "q"))
    return data, places


def refuse(*arguments):
    raise AssertionError("this is the workers' work")


@pytest.mark.parametrize("scene", [two_sensors_and_their_places, sums_and_their_places])
def test_two_workers_do_the_work_and_give_the_local_map(scene, client, monkeypatch):
    data, places = scene()
    monkeypatch.setattr(kriging, "_READINGS_PER_TASK", 100)
    monkeypatch.setattr(kriging, "_TILES_PER_TASK", 3)
    local = psdmap.fit(data)
    with monkeypatch.context() as only_here:
        only_here.setattr(unmixing._Batch, "posterior", refuse)
        only_here.setattr(LocalGP, "_between", refuse)
        only_here.setattr(TrainingSet, "of", refuse)
        only_here.setattr(tiles, "_compact_groups", refuse)
        only_here.setattr(MaternBlend, "with_derivatives", refuse)
        shared = psdmap.fit(data, scheduler=client.scheduler.address)
    done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(done) == 2
    assert min(done.values()) > 0
    assert shared.power_db(places) == pytest.approx(local.power_db(places), abs=1e-6)
    errors = (fitted.details["cross_validation"]["rms_db"] for fitted in (shared, local))
    assert next(errors) == pytest.approx(next(errors))


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(psdmap.InputError, match=f"no Dask scheduler answers at {address}"):
            psdmap.fit(survey(*ground(5)), scheduler=address)
