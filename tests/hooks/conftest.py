import pytest

from tests.outputs.support import HookServer


@pytest.fixture
def hook():
    with HookServer() as server:
        yield server.up()
