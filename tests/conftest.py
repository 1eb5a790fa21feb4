import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' files, which the project may not ship."""
    folder = os.environ.get("ROUGHDIST_DATA")
    if not folder:
        pytest.skip("ROUGHDIST_DATA does not name the folder of real data")
    return Path(folder).resolve()
