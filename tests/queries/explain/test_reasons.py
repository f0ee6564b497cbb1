import pytest

from budgetmech.queries.explain.reasons import Decision, give_reasons, state_result
from tests.clearing_files.report.days import cleared, export

FIVE = "worker_id,cost,tasks\na,10,40\nb,12,40\nc,15,40\nd,20,40\ne,30,40\n"


def explain_all(*arguments, **terms):
    """Return each worker's row, with the text as `text`."""
    day, rows = cleared(*arguments, **terms), {}
    facts = day.outcome.utility, day.outcome.details, day.outcome.fell_back
    for row in day.outcome.table.to_pylist():
        decision = Decision(row, day.inputs.terms, *facts)
        text = " ".join([state_result(decision), *give_reasons(decision)])
        rows[row["worker_id"]] = {**row, "text": text}
    return rows


def test_a_share_of_tasks_is_split_into_the_sure_and_the_drawn():
    row = explain_all(FIVE, 2500, max_tasks=50)["a"]
    sure, chance = divmod(row["share"], 1)
    assert row["text"].startswith(f"hired for {row['allocation']:.0f} tasks")
    assert "10.00 USD a task. The offer counted as 40 tasks." in row["text"]
    assert f"{sure:.0f} tasks for sure, and a chance of {chance:.1%} of one more" in row["text"]
    assert ("which won" in row["text"]) == (row["allocation"] > sure)


def test_a_batch():
    rows = explain_all(FIVE, 10**5, max_tasks=40, tasks_wanted=100)
    for name in "abc":
        assert "The price of 20.00 USD a task is the threshold" in rows[name]["text"]
        assert ("The batch was full" in rows[name]["text"]) == (rows[name]["allocation"] == 20)
    assert "The rate fell as far as this bid, and others filled the batch" in rows["d"]["text"]
    assert "The rate fell below this bid" in rows["e"]["text"]


def test_a_bid_under_the_last_rate_can_lose_by_the_random_order():
    small = "".join(f"w{number},10,1\n" for number in range(20))
    bids = f"worker_id,cost,tasks\n{small}large,5,21\nlast,20,21\n"
    rows = explain_all(bids, 10**5, max_tasks=21, tasks_wanted=21)
    passed_over = [row for row in rows.values() if not row["allocation"] and row != rows["last"]]
    assert passed_over
    for row in passed_over:
        assert "the tasks went to workers earlier in that order" in row["text"]


def test_proportional_share_by_the_task():
    rows = explain_all(FIVE, 1000, max_tasks=40, mechanism="proportional-share")
    assert "share would have been 8.33 USD a task, and the bid is above" in rows["c"]["text"]
    assert "comes to 1,200.00 USD, more than the whole budget" in rows["e"]["text"]


def test_posted_prices_by_the_task():
    rows = explain_all(export([10] * 40), 2250, max_tasks=100, mechanism="adaptive").values()
    assert any(0 < row["allocation"] < 100 for row in rows)
    for row in rows:
        assert ("only a part" in row["text"]) == (0 < row["allocation"] < 100)
        assert ("hired at the offer" in row["text"]) == (row["allocation"] == 100)


def test_a_budget_that_covers_the_ceiling():
    assert (
        "all of it was bought at that price" in explain_all(FIVE, 200, max_payment=40)["a"]["text"]
    )


def test_no_tasks_on_offer():
    row = explain_all(FIVE + "f,1,0\n", 2500, max_tasks=50)["f"]
    assert row["text"].endswith("not eligible. The worker offered no tasks.")


@pytest.mark.parametrize("rules", [1, 2])
def test_a_bid_above_the_budget_goes_by_the_days_rules(rules):
    text = explain_all(FIVE, 25, rules=rules)["e"]["text"]
    assert "more than the whole budget for workers, 25.00 USD" in text
    assert ("not eligible" in text) == (rules == 2)


def test_the_clock():
    text = "worker_id,cost,covers\na,1,fr;de\nb,0,fr\nc,58,ja\n"
    rows = explain_all(text, 60, utility="coverage", mechanism="clock")
    assert "never fell below the bid" in rows["a"]["text"]
    assert "fell to nothing" in rows["b"]["text"]
    assert f"left at an offer of {rows['c']['offer_minor'] / 100:.2f} USD" in rows["c"]["text"]
