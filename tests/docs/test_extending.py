"""The pages that show how to extend budgetmech, followed step by step in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from textwrap import indent

import pytest
import yaml

from tests.docs.markdown import ROOT
from tests.sites import DATE


def code_of(page, language):
    text = (ROOT / "docs/contributing" / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "budgetmech", folder / "budgetmech")

    def add_module(code):
        (folder / code.splitlines()[0].removeprefix("# ")).write_text(code)

    def extend(module, table, closing, entry, before=""):
        """Put an entry at the end of a list or a dictionary, and a definition above that."""
        path = folder / "budgetmech" / module
        text = path.read_text()
        start = text.index(f"\n{table}")
        end = text.index(f"\n{closing}\n", start) + 1
        path.write_text(
            f"{text[:start]}\n{before}{text[start:end]}{indent(entry, '    ')}{text[end:]}"
        )

    function, record = code_of("mechanism.md", "python")
    add_module(function)
    extend("catalogue.py", "MECHANISMS = ", "]", record)
    module, entry = code_of("payment-format.md", "python")
    add_module(module)
    importing = "from budgetmech.finance.formats.wallet import Wallet\n"
    extend("finance/formats/table.py", "FORMATS: ", "}", entry, importing)
    verdict, tool = code_of("annotation-tool.md", "python")
    extend("inputs/work/tools.py", "TOOLS = ", "}", tool, verdict)
    return folder


@pytest.mark.slow
def test_the_three_examples_take_a_day_from_bids_to_a_bounced_payment(clone, folder_site, tmp_path):
    def budgetmech(*arguments):
        program = "import sys; from budgetmech.cli.main import main; sys.exit(main())"
        environment = os.environ | {"BUDGETMECH_CONFIG": str(folder_site.config_path)}
        command = [sys.executable, "-c", program, *arguments]
        reply = subprocess.run(command, cwd=clone, env=environment, capture_output=True, text=True)
        assert reply.returncode == 0, reply.stdout + reply.stderr
        return " ".join(reply.stdout.split())

    market = {"budget": 100, "mechanism": "tenths", "pay_run": "weekly"}
    market["delivery"] = {"log": "log", "tool": "tagger"}
    run = {"every": "friday", "payees": "payees.csv", "finance": ["wallet"]}
    keys = {"bids": "in", "output": "out", "pay_runs": {"weekly": run}}
    folder_site.config_path.write_text(yaml.safe_dump(keys | {"markets": {"labels": market}}))
    folder_site.upload(b"worker_id,cost\nw1,4\nw2,5\nw3,11\n")
    folder_site.write("payees.csv", b"worker_id,email\nw1,w1@example.com\nw2,w2@example.com\n")
    folder_site.write("log/export.json", code_of("annotation-tool.md", "json")[0].encode())

    day = ["--date", str(DATE)]
    for command in "run", "settle", "pay":
        budgetmech(command, *day)
    (file,) = (tmp_path / "out/finance/wallet").rglob("*.json")
    (payment,) = json.loads(file.read_text())
    assert (payment["to"], payment["minor_units"]) == ("w1@example.com", 1000)

    budgetmech("reconcile", folder_site.results({payment["id"]: "returned"}))
    (held,) = (tmp_path / "out/finance/held").rglob("*.csv")
    assert ',w1,10.00,USD,"a payment was returned' in held.read_text()
    assert "weekly: verified" in budgetmech("verify", *day)
    answer = budgetmech("explain", *day, "--market", "labels", "--worker", "w3")
    assert "A tenth of the budget was offered" in answer
