"""Public data sets. They carry no licence, so they live beside the checkout and not in it."""

from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def public_file(name):
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is not beside the checkout")
    return path
