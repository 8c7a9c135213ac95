import os
from pathlib import Path

import pytest

# Each core runs tests of its own, so the threads of linear algebra would only spin and wait.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_runtest_setup(item):
    if item.get_closest_marker("outside") and not SHARED.is_dir():
        pytest.skip("the shared folder is not beside the checkout")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and other people's data; use with the `outside` marker."""
    return SHARED
