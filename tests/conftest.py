import os
from pathlib import Path
from secrets import token_hex

import pytest
from gnuradio.psdmap.cli.main import main
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")
# The tests keep the cores busy themselves, and helper processes would not see what they patch.
os.environ["PSDMAP_CORES"] = "1"


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path_factory, monkeypatch):
    """So that no test leaves reports in the user's spool, or sends those of another test."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / token_hex(8)))


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements, which is not part of the project."""
    folder = os.environ.get("PSDMAP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PSDMAP_DATA does not name the folder of real measurements")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def samples():
    """Small files in every released version of each format."""
    return Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def client():
    """Of a Dask cluster of two workers, with no dashboard and nothing that leaves loopback."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def cli(capsys, caplog):
    """Runs the command in this process and gives (exit status, standard output, messages)."""

    def run(*arguments):
        caplog.clear()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, out, err + caplog.text

    return run
