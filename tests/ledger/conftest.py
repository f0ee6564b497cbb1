"""These tests run thousands of commands, so they spare what none of them is about."""

from pathlib import Path

import pytest

from budgetmech.config.loading import load_config


@pytest.fixture(autouse=True)
def _each_configuration_is_loaded_once(monkeypatch):
    loaded = {}

    def load(path, storage):
        key = path, Path(path).read_text(), id(storage)
        if key not in loaded:
            loaded[key] = load_config(path, storage)
        return loaded[key]

    monkeypatch.setattr("tests.sites.load_config", load)
