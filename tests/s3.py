"""Fixtures for a real S3 server."""

import uuid

import pytest

from budgetmech.demo.s3_server import BUCKET, s3_server


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def s3_url(s3, monkeypatch):
    """An empty prefix, with the environment pointing at its server."""
    for name, value in s3.environment().items():
        monkeypatch.setenv(name, value)
    return f"s3://{BUCKET}/{uuid.uuid4().hex}"
