import socket
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import psdmap
from gnuradio.psdmap.estimation.log.gp import workers
from ground_kit import ground, survey

distributed = pytest.importorskip("distributed")


def test_two_workers_share_the_tiles_and_give_the_local_map(monkeypatch):
    places, levels = ground(900, 1, sources=[[300, 600]])
    data = replace(survey(places, levels), sensor=np.arange(900) % 2, sensor_names=("p", "q"))
    local = psdmap.fit(data)
    # No dashboard, and nothing that listens beyond loopback.
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        shared = psdmap.fit(data, scheduler=cluster.scheduler_address)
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
