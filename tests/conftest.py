import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

import gridwright.grid.readers.opendss.engine  # noqa: F401  It loads dss safely, before a test can.
from tests.support.data import lacking
from tests.support.service import Service

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No deadline: solver start-up and numba compilation make timings uneven.
settings.register_profile(
    "seeded",
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real embedded service, with the default settings."""
    with Service(tmp_path_factory.mktemp("embedded")) as running:
        yield running


@pytest.fixture(scope="session", params=["embedded", "distributed"])
def distributed(request):
    """Runs a test in both modes."""
    if request.param == "distributed" and not shutil.which("redis-server"):
        lacking("redis-server")
    return request.param == "distributed"


@pytest.fixture(autouse=True)
def no_invalid_offers(caplog):
    """A solver that offers an invalid plan fails its test, though a user would never see it."""
    yield
    assert not [r.message for r in caplog.get_records("call") if r.name.endswith("core.reporter")]
