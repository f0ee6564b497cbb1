"""Rules of the package's layout that no linter checks."""

import ast
import re
from collections import Counter
from pathlib import Path

import budgetmech
from budgetmech.finance.formats.table import FORMATS

PACKAGE = Path(budgetmech.__file__).parent


def test_no_class_name_has_two_meanings():
    modules = (ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py"))
    names = Counter(
        n.name for module in modules for n in module.body if isinstance(n, ast.ClassDef)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_the_ledger_knows_no_payment_provider_by_name():
    providers = re.compile("|".join(rf"\b{name}\b" for name in FORMATS if name != "csv"), re.I)
    sources = [path for path in (PACKAGE / "ledger").rglob("*.py") if "format1" not in path.parts]
    assert len(sources) > 20
    assert [path.name for path in sources if providers.search(path.read_text())] == []
