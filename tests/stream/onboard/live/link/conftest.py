import contextlib

import pytest

from tests.simulated_link import Flight


@pytest.fixture
def fly(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *a, **k: stack.enter_context(contextlib.closing(Flight(tmp_path, *a, **k)))
