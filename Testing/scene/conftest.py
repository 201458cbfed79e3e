import pytest

from dagmf.worker.client import Client
from support.sessions import Scenario


@pytest.fixture(scope="session")
def client():
    """One warm worker for all tests, as a user has one for all scenes."""
    client = Client()
    yield client
    client.close()


@pytest.fixture
def empty(client):
    scenario = Scenario(client)
    yield scenario
    scenario.session.close()


@pytest.fixture
def case(empty):
    """The phantom with its strokes."""
    return empty.load_phantom()
