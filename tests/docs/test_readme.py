import re
import subprocess
import sys

from budgetmech.config.loading import load_config
from tests.docs.markdown import ROOT, blocks, examples, run_and_compare


def test_its_commands_print_what_it_shows(tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    _, *others = examples("README.md")
    assert any(example.shown for example in others)
    run_and_compare(others, tmp_path, activated=False)


def test_its_make_targets_install_and_then_run_the_demo_or_the_tests():
    """The demo has a test of its own, and `make test` is what runs this one."""
    last_steps = {}
    for line in examples("README.md")[0].commands.splitlines():
        program, target = line.partition("#")[0].split()
        plan = subprocess.run(
            [program, "--dry-run", "--always-make", "--no-print-directory", target, "VENV=.venv"],
            cwd=ROOT,
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        assert "-r requirements/dev.txt" in plan
        last_steps[target] = plan.splitlines()[-1].split()
    assert list(last_steps) == ["demo", "demo-serve", "test"]
    assert last_steps["demo"] == [".venv/bin/budgetmech", "demo"]
    assert last_steps["demo-serve"] == [*last_steps["demo"], "--serve"]
    assert last_steps["test"][0] == ".venv/bin/pytest"
    assert "make test" in (ROOT / ".ci/run").read_text().splitlines()


def test_its_configuration_runs_the_mechanism_that_it_names(tmp_path):
    (text,) = (text for language, text in blocks("README.md") if language == "yaml")
    (tmp_path / "markets.yaml").write_text(text)
    config = load_config(str(tmp_path / "markets.yaml"))
    market = config.market("image-labels").on(config.today())
    assert market.delivery
    assert market.pay_run
    assert f"a day by `{market.terms().mechanism}`" in (ROOT / "README.md").read_text()


def test_its_links_lead_somewhere():
    links = re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text())
    assert "docs/index.md" in links
    assert [link for link in links if not (ROOT / link).exists()] == []
