"""Published days replay: each version of the rules keeps its results, with every NumPy."""

import hashlib
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech.catalogue import ADDITIVE, mechanisms_of
from budgetmech.mechanisms.additive.arithmetic import fixed_sum, round_down
from tests.clearing.synthetic import clear, column, make_bids, random_bids

RULES_1 = json.loads((Path(__file__).parent / "rules-1.json").read_text())
SETTINGS = [
    {"divisible": True},
    {"divisible": True, "max_payment": 1400},
    {"fee_rate": "0.2"},
    {"max_tasks": 30, "max_payment": 1400},
]
# The same on NumPy 2.0 and 2.4. A change to one of them needs a further version of the rules.
RULES_2 = {
    "truthful": "f18e2094e8e2d0f7",
    "envy-free": "14dccc77a0bd7a63",
    "proportional-share": "9b7937f61039f2d2",
    "adaptive": "0d68a568ff3d7d1a",
}


@pytest.mark.parametrize("case", RULES_1["cases"], ids=lambda case: str(case["settings"]))
def test_rules_1_give_what_was_published_under_them(case):
    outcome = clear(make_bids(RULES_1["costs"], RULES_1["utilities"]), rules=1, **case["settings"])
    for name in ("eligible", "allocation", "payment_minor"):
        assert column(outcome, name) == case[name]


def digest_of_large_days(mechanism):
    bids, digest = random_bids(50_000), hashlib.sha256()
    for settings in SETTINGS:
        outcome = clear(bids, 2 * 10**7, mechanism=mechanism, rules=2, **settings)
        for values in outcome.table.columns[1:]:
            digest.update(values.to_numpy().tobytes())
        digest.update(repr((outcome.utility, outcome.optimum_bound, outcome.theta)).encode())
    return digest.hexdigest()[:16]


@pytest.mark.parametrize("mechanism", mechanisms_of(ADDITIVE))
def test_rules_2_give_the_same_bits_everywhere(mechanism):
    assert digest_of_large_days(mechanism) == RULES_2[mechanism]


@pytest.mark.parametrize("length", [0, 1, 64, 65, 131, 10_001])
def test_a_fixed_sum_counts_every_value_once(length):
    assert fixed_sum(np.arange(1.0, length + 1)) == length * (length + 1) // 2


@given(st.floats(0, 1) | st.integers(1, 1000).map(lambda n: math.nextafter(n / 1000, 0)))
def test_parts_are_never_rounded_up(part):
    (rounded,) = round_down(np.array([part]), 2).tolist()
    assert 0 <= part - rounded < 1.001e-12
    assert rounded == round(rounded, 12)
