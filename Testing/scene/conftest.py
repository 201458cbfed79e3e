import pytest

from dagmf.worker.client import Client
from DAGMFSegmentationLib.scene import live
from support.nearest import NearestSeed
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


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    """Nobody drags a slider here."""
    monkeypatch.setattr(live, "_REST_SECONDS", 0)


@pytest.fixture
def plain():
    """An empty scene whose results can be worked out by hand."""
    scenario = Scenario(NearestSeed())
    yield scenario
    scenario.session.close()
