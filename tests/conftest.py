import os

import pytest
from hypothesis import HealthCheck, settings

# No test may reach a real account: a client that is given no endpoint finds a closed local port.
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ.update(
    AWS_ACCESS_KEY_ID="test",
    AWS_SECRET_ACCESS_KEY="test",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

pytest_plugins = ["tests.s3", "tests.sites", "tests.cli.terminal", "tests.cli.payer"]


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    """The tests run thousands of commands, and none of them cuts the power."""
    monkeypatch.setattr("os.fsync", lambda _: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each file on one worker, and all of Airflow's, which is slow to start, on the first."""
    for item in items:
        is_airflow = item.path.parent.name == "airflow"
        item.add_marker(pytest.mark.xdist_group("airflow" if is_airflow else item.path.stem))
        site = getattr(item, "callspec", None) and item.callspec.params.get("site")
        if is_airflow or site == "s3_site" or "s3" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
