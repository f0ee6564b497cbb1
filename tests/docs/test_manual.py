"""The guides for those who set up a market, pay, or answer a worker."""

import re

import pytest

from budgetmech.config.loading import load_config
from tests.docs.markdown import ROOT, Example, blocks, examples, run_and_compare

GUIDES = [
    "markets",
    "campaigns",
    "bids",
    "choosing-a-mechanism",
    "topics",
    "workers",
    "delivery",
    "corrections",
    "pay-runs",
    "sign-off",
    "results",
    "books",
    "savings",
    "support",
]
CONFIGURATIONS = [
    pytest.param(text, id=guide)
    for guide in [*GUIDES, "label-studio"]
    for language, text in blocks(f"docs/guides/{guide}.md")
    if language == "yaml"
]


@pytest.mark.slow
@pytest.mark.parametrize("guide", GUIDES)
def test_its_commands_print_what_it_shows(guide, tmp_path):
    steps = examples(f"docs/guides/{guide}.md")
    assert steps[-1].shown
    run_and_compare(steps, tmp_path, in_process=True)


@pytest.mark.parametrize("text", CONFIGURATIONS)
def test_its_configuration_loads(text, tmp_path):
    (tmp_path / "markets.yaml").write_text(f"bids: bids\noutput: out\n{text}")
    assert load_config(str(tmp_path / "markets.yaml")).markets


def test_the_guide_to_the_page_has_every_route():
    source = (ROOT / "budgetmech/airflow/ui/app.py").read_text()
    routes = {re.sub(r"{.*?}", "*", each) for each in re.findall(r'@app.get\("(.*)"\)', source)}
    listed = re.findall(r"^\| `(/[^`?]*)", (ROOT / "docs/guides/page.md").read_text(), re.M)
    assert {re.sub(r"<.*?>", "*", each) for each in listed} == routes


@pytest.mark.parametrize(
    "example",
    [
        Example("budgetmech verify --date 2026-03-02\n"),
        Example("budgetmech verify --date 2026-03-02 || true\n", "verified r1\n"),
    ],
    ids=["a command fails", "a line is not printed"],
)
def test_a_wrong_example_is_noticed(example, tmp_path):
    with pytest.raises(AssertionError, match="--config"):
        run_and_compare([example], tmp_path, in_process=True)
