"""Topics that the table lacks, and numbers with which one worker could spoil a market."""

import pandas as pd
import pytest

from budgetmech import InputError, clear
from budgetmech.catalogue import SUBMODULAR, UTILITY_MODELS, mechanisms_of

SKILLS = [f"skill{number}" for number in range(20)]
TOPICS = pd.DataFrame({"topic": SKILLS, "weight": 1.0})
HONEST = pd.DataFrame({"worker_id": SKILLS, "cost": 1, "covers": SKILLS})


def with_worker(covers, cost=1):
    return pd.concat([HONEST, pd.DataFrame({"worker_id": ["z"], "cost": cost, "covers": covers})])


def cleared(bids, mechanism, model="coverage", **options):
    return clear(bids, 100, "USD", mechanism, model, seed=1, **options)


def hires(outcome):
    return outcome.decisions.query("allocation == 1").worker_id.tolist()


@pytest.mark.parametrize("mechanism", ["greedy", "clock"])
def test_made_up_topics_are_warned_of_or_ignored(mechanism):
    bids = with_worker(";".join(f"made-up{number}" for number in range(5000)))
    counted = cleared(bids, mechanism, topics=TOPICS)
    assert hires(counted) == ["z"]
    assert "5,000 of them, such as 'made-up0'" in counted.warnings[0]
    assert "set unlisted_topics to ignore" in counted.warnings[0]
    ignored = cleared(bids, mechanism, topics=TOPICS, unlisted_topics="ignore")
    assert hires(ignored) == sorted(SKILLS)
    assert (ignored.utility, ignored.optimum_bound) == (20, 20)
    assert "unlisted_topics" not in " ".join(ignored.warnings)


def test_a_few_unlisted_topics_count_in_silence():
    outcome = cleared(with_worker("a;b"), "greedy", topics=TOPICS)
    assert outcome.utility == 22
    assert "unlisted_topics" not in " ".join(outcome.warnings)


@pytest.mark.parametrize("utility", ["coverage", "additive", len])
def test_ignoring_unlisted_topics_needs_a_table(utility):
    with pytest.raises(InputError, match=r"unlisted_topics is ignore, but .* no topics table"):
        clear(HONEST, 100, utility=utility, unlisted_topics="ignore")


@pytest.mark.parametrize("mechanism", mechanisms_of(SUBMODULAR))
@pytest.mark.parametrize("model", UTILITY_MODELS)
def test_bids_that_cover_no_topic_hire_nobody(model, mechanism):
    for outcome in (
        cleared(HONEST.assign(covers="a:0"), mechanism, model),
        cleared(HONEST.assign(covers="a:0"), mechanism, model, topics=TOPICS),
        cleared(
            HONEST.assign(covers="a"), mechanism, model, topics=TOPICS, unlisted_topics="ignore"
        ),
    ):
        assert (outcome.hires, outcome.utility, outcome.optimum_bound) == (0, 0, 0)
        assert "Nobody was hired" in " ".join(outcome.warnings)


@pytest.mark.parametrize("mechanism", mechanisms_of(SUBMODULAR))
@pytest.mark.parametrize(
    ("model", "amount"),
    [
        ("concave", 1e40),
        ("concave", 1e99),
        ("probabilistic-coverage", 1e-300),
        ("coverage", 1e-300),
    ],
)
def test_one_wild_amount_is_left_out(model, amount, mechanism):
    outcome = cleared(with_worker(f"a:{amount}"), mechanism, model)
    assert hires(outcome) == hires(cleared(HONEST, mechanism, model)) != []
    assert f"worker 'z' gives topic 'a' the amount {amount:g}" in outcome.warnings[0]


def test_amounts_that_most_workers_give_are_not_wild():
    large = cleared(HONEST.assign(covers=HONEST.covers + ":1e40"), "greedy", "concave")
    assert large.utility == pytest.approx(20e20)


@pytest.mark.parametrize("model", UTILITY_MODELS)
@pytest.mark.parametrize("weight", [1e20, 1e200])
def test_a_worker_with_a_vast_weight_leaves_the_others_their_worth(model, weight):
    topics = pd.concat([TOPICS, pd.DataFrame({"topic": ["a"], "weight": weight})])
    for mechanism, cost, options, expected in (
        ("greedy", 60, {}, sorted(SKILLS)),
        ("greedy", 1, {}, ["z"]),
        ("greedy-full", 101, {}, sorted(SKILLS)),
        ("clock", 101, {}, sorted(SKILLS)),
        ("clock", 1, {"max_payment": 10}, [*sorted(SKILLS), "z"]),
    ):
        outcome = cleared(with_worker("a", cost), mechanism, model, topics=topics, **options)
        assert hires(outcome) == expected
        if mechanism != "clock":
            assert outcome.decisions.marginal_utility[:20].tolist() == pytest.approx([1] * 20)
