import pytest
from hypothesis import HealthCheck, settings

from tests.support import SHARED, unavailable

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    if not (SHARED / "data").is_dir():
        unavailable("the reference data in ../shared is absent")
    return SHARED
