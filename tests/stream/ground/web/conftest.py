import contextlib

import pytest
from aiohttp.test_utils import TestClient, TestServer

from swathsift.stream.ground.web.server import make_app
from tests.stream.ground.web.flights import sighting, write_replay


@pytest.fixture
def replay(tmp_path):
    """Regions 1 and 2 are one object, seen on two passes. 3 is a glint, and 4 has no place."""
    finds = [
        sighting(0, 9.0, spot=0, chip=True, terrain="scrub"),
        sighting(1, 12.0, spot=0, run="line-2"),
        sighting(2, 50.0, label="glint", priority=0.001),
        sighting(3, 6.0, place=None),
    ]
    return write_replay(tmp_path / "replay", finds)


@pytest.fixture
async def connect():
    """`client = await connect(folder, token, tiles)`"""
    async with contextlib.AsyncExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_async_context(
            TestClient(TestServer(make_app(*arguments, **options)))
        )
