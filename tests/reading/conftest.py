from contextlib import ExitStack

import pytest

from budgetmech.reading import files
from budgetmech.reading.formats.capped_process import CappedProcess


@pytest.fixture(scope="session")
def running_process():
    with ExitStack() as stack:
        started = []

        def current(_):
            if not started or started[-1].poll() is not None:
                started.append(stack.enter_context(CappedProcess()))
            return started[-1]

        yield current


@pytest.fixture(autouse=True)
def one_parquet_process(running_process, monkeypatch):
    """These tests read hundreds of Parquet files, and a process for each would take minutes."""
    monkeypatch.setattr(files._Shared, "process", running_process)
