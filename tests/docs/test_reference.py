"""The reference says what the code does, and its examples run."""

import os
import re
import subprocess
import sys
import sysconfig

import pytest
import yaml

from budgetmech import __version__
from budgetmech.catalogue import MECHANISMS
from budgetmech.config.loading import load_config
from budgetmech.config.schema import Approval
from budgetmech.finance.formats.table import read_formats
from budgetmech.finance.routing import FOLDERS
from budgetmech.inputs.work.tools import TOOLS
from budgetmech.queries.statement.days import BALANCES, PROGRESS, SPENDING
from docs import generate
from tests.docs.markdown import ROOT


def text_of(page):
    return (ROOT / "docs" / page).read_text()


def code_of(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", text_of(page), re.MULTILINE | re.DOTALL)


def python(*arguments, home):
    """Run a process of its own, since importing Airflow fixes its settings for good."""
    environment = os.environ | {"AIRFLOW_HOME": str(home)}
    reply = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=False
    )
    assert reply.returncode == 0, reply.stderr
    return reply.stdout


def shell(commands, folder):
    environment = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.defpath}
    command = ["sh", "-ec", f"exec 2>&1; {commands}"]
    reply = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert reply.returncode == 0, reply.stdout
    return reply.stdout


@pytest.mark.slow
def test_the_generated_parts_are_current(tmp_path):
    pages = list(generate.REFERENCE.glob("*.md"))
    for page in pages:
        emptied = re.sub(r"(?s)(<!-- generated: \S+ -->\n).*?(?=<!-- end)", r"\1", page.read_text())
        (tmp_path / page.name).write_text(emptied)
    python(generate.__file__, tmp_path, home=tmp_path)
    for page in pages:
        assert page.read_text() == (tmp_path / page.name).read_text(), "Run `make docs`."


def test_every_part_is_on_a_page():
    pages = "".join(page.read_text() for page in generate.REFERENCE.glob("*.md"))
    assert sorted(re.findall(r"<!-- generated: (\S+) -->", pages)) == sorted(generate.PARTS)


def test_a_setting_without_a_description_is_refused():
    class Extended(Approval):
        reminders: int = 0

    with pytest.raises(ValueError, match="reminders"):
        generate.settings_table(Extended)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/mechanisms.md", [spec.name for spec in MECHANISMS]),
        ("reference/inputs.md", list(TOOLS)),
        ("reference/files.md", [f"{folder}/" for folder in FOLDERS]),
        ("reference/files.md", [*SPENDING, *PROGRESS, *BALANCES]),
        ("reference/dags.md", [path.stem for path in ROOT.glob("dags/*.py")]),
    ],
)
def test_a_page_that_is_written_by_hand_names_all_of_its_kind(page, names):
    assert names
    assert [name for name in names if f"`{name}`" not in text_of(page)] == []


def test_the_airflow_guide_has_every_environment_variable_and_no_other():
    code = (ROOT / "budgetmech/airflow/settings.py").read_text()
    listed = re.findall(r"^\| `(BUDGETMECH_\w+)`", text_of("guides/airflow.md"), re.MULTILINE)
    assert set(listed) == set(re.findall(r"BUDGETMECH_\w+", code))


def test_the_airflow_guide_unpauses_every_shipped_dag_and_no_other():
    loops = re.findall(r"^for dag in (.*); do$", text_of("guides/airflow.md"), re.MULTILINE)
    assert sorted(" ".join(loops).split()) == sorted(p.stem for p in ROOT.glob("dags/*.py"))


def test_the_performance_page_has_a_section_for_every_benchmark():
    (names,) = re.findall(r"^BENCHMARKS \?= (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    sections = re.findall(r"^## .*\(`(\w+)`\)$", text_of("evidence/performance.md"), re.MULTILINE)
    assert sorted(sections) == sorted(names.split())


@pytest.mark.parametrize("page", ["guides/install.md", "guides/deployment.md"])
def test_the_wheel_is_named_with_this_version(page):
    assert set(re.findall(r"budgetmech-([\d.]+)-py3", text_of(page))) == {__version__}


def test_the_sample_configuration_loads(tmp_path):
    (text,) = code_of("reference/settings.md", "yaml")
    (tmp_path / "markets.yaml").write_text(text)
    config = load_config(str(tmp_path / "markets.yaml"))
    assert config.market("labels").on(config.today()).pay_run == "weekly"


def test_the_sample_formats_load():
    texts = code_of("reference/payment-formats.md", "yaml")
    run, *others = (yaml.load(text, yaml.BaseLoader) for text in texts)  # as typed
    lists = [each["finance"] for each in (run["pay_runs"]["weekly"], *others)]
    names = [name for each in lists for name in read_formats(each)]
    assert names == ["sepa", "paypal", "xero", "nacha", "csv", "csv"]


@pytest.mark.parametrize(
    ("page", "hires"),
    [("reference/python.md", ["a", "b"]), ("reference/mechanisms.md", ["w1", "w2", "w3"])],
)
def test_the_first_python_example_hires_whom_it_says(page, hires):
    names = {}
    exec(code_of(page, "python")[0], names)
    decisions = names["outcome"].decisions
    assert list(decisions["worker_id"][decisions["allocation"] > 0]) == hires


@pytest.mark.slow
def test_the_sample_dags_build(tmp_path):
    last = "print(dag.tags, dag.default_args['retries'], wait.downstream_task_ids)"
    (tmp_path / "samples.py").write_text("".join(code_of("reference/dags.md", "python")) + last)
    assert python(tmp_path / "samples.py", home=tmp_path).endswith("{'finance'} 5 {'clear'}\n")


def test_check_prints_what_the_inputs_page_shows(tmp_path):
    lines = code_of("reference/inputs.md", "console")[0].splitlines(keepends=True)
    commands = "".join(line[2:] for line in lines if line.startswith("$ "))
    assert shell(commands, tmp_path) == "".join(line for line in lines if line[:2] != "$ ")


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(2))
def test_the_batches_of_the_mechanisms_page_are_bought_at_the_prices_that_it_says(batch, tmp_path):
    commands, shown = (code_of("reference/mechanisms.md", kind)[batch] for kind in ("sh", "text"))
    printed = shell(commands, tmp_path)
    assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.slow
def test_the_airflow_guide_creates_the_connection_that_it_then_names(tmp_path):
    blocks = code_of("guides/airflow.md", "sh")
    adding, naming = (next(b for b in blocks if word in b) for word in ("type aws", "AWS_CONN_ID"))
    script = f"""export AIRFLOW_HOME="$PWD"
        airflow db migrate
        {adding}{naming}
        airflow connections get "$BUDGETMECH_AWS_CONN_ID" --output json"""
    assert '"conn_type": "aws"' in shell(script, tmp_path)
