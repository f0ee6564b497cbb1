"""The recipes of the guide to offers, on the files that a night publishes."""

import subprocess
import sys

import pytest

from tests.docs.markdown import Example, blocks, run_and_compare
from tests.sites import DATE, MARKET

PAGE = "docs/guides/offers.md"


@pytest.fixture
def recipe(tmp_path):
    """Save each script under the name that its first line gives, and return a way to run one."""
    for language, text in blocks(PAGE):
        if language == "python":
            (tmp_path / text.split()[0].strip('"')).write_text(text)

    def run(name):
        command = [sys.executable, name, f"out/hires/{MARKET}/{DATE}/r1-offers.csv"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


@pytest.mark.slow
def test_the_page_prints_what_it_shows(recipe, tmp_path):
    examples = []
    for language, text in blocks(PAGE):
        if language == "sh":
            examples.append(Example(text))
        elif language == "text":
            examples[-1].shown = text
    assert run_and_compare(examples, tmp_path).count("Subject:") == 1


def test_an_id_that_is_not_prolifics_is_refused(recipe, folder_site):
    folder_site.configure(offers=True)
    folder_site.upload()
    folder_site.run()
    refused = recipe("participants.py")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "not Prolific participant ids" in refused.stderr
