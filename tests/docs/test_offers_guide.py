"""The recipes of the guide to offers, on the files that a night publishes."""

import json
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


def test_the_page_prints_what_it_shows(recipe, tmp_path):
    examples = []
    for language, text in blocks(PAGE):
        if language == "sh":
            examples.append(Example(text))
        elif language == "text":
            examples[-1].shown = text
    assert run_and_compare(examples, tmp_path).count('"text"') == 5


def test_a_worker_gets_one_message_for_all_topics_under_their_real_id(recipe, folder_site):
    market = {"utility": "assignment", "mechanism": "clock", "topics": "topics.csv"}
    folder_site.configure(**market, max_tasks=9, max_payment="2.00")
    folder_site.write("topics.csv", b"topic,demand\nde,1\nfr,3\n")
    folder_site.upload('worker_id,cost,covers\n"+4,é",1,de;fr\n'.encode())
    folder_site.run()
    assert json.loads(recipe("messages.py").stdout) == {
        "worker_id": "+4,é",
        "text": "You are hired for 1 task of de at 2.00 USD each (2.00 in all); "
        "and 3 tasks of fr at 2.00 USD each (6.00 in all).",
    }
    refused = recipe("participants.py")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "not Prolific participant ids" in refused.stderr
