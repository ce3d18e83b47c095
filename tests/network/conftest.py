import pytest
from network_kit import Mosquitto, Program


@pytest.fixture
def mosquitto(tmp_path):
    """Not started yet, so that a test can change its settings."""
    pytest.importorskip("paho.mqtt.client", reason="paho-mqtt is not installed")
    server = Mosquitto(tmp_path / "broker")
    yield server
    server.stop()


@pytest.fixture
def launch():
    """Starts child processes, and kills those that the test leaves running."""
    programs = []

    def start(*command, **how):
        programs.append(Program(*command, **how))
        return programs[-1]

    yield start
    for program in programs:
        program.end(9)
