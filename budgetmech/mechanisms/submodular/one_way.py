"""The paper's one-way truthful payments: overbidding never pays, but underbidding may.

They also fit the budget only nearly, and only in large markets. Do not pay anybody by them.
"""

import math
from collections.abc import Callable, Sequence
from numbers import Integral

import numpy as np

from budgetmech.errors import InputError
from budgetmech.mechanisms.submodular import greedy, oracle
from budgetmech.mechanisms.submodular.ranking import rank
from budgetmech.mechanisms.submodular.sequence import GreedySequence, Picks
from budgetmech.mechanisms.valuation.custom import CustomUtility
from budgetmech.money import MAX_MINOR


def one_way_greedy_payments(
    costs: Sequence[int], value: Callable[[list[int]], float], budget: int
) -> dict[int, float]:
    """Return r_i·∂_i for each winner i of `greedy` (section E.4), in the order of hiring.

    ∂_i is the winner's marginal utility, and r_i is B/2 over the utility that `greedy` buys without
    i: infinite if it buys none. By Lemma 25 the critical bid is no higher.

    Args:
        costs: whole minor units. The earlier worker wins a tie.
        value: a monotone submodular function of ascending positions in `costs`.
        budget: whole minor units.

    Example:
        >>> one_way_greedy_payments([1, 2, 3, 9], value=len, budget=12)
        {0: 3.0, 1: 3.0}
    """
    sequence = _rank(costs, value, budget)

    def bought_without(worker: int) -> int:
        alone = sequence.alone.copy()
        alone[worker] = 0
        others = rank(sequence.costs, sequence.priorities, sequence.utility, alone)
        return int(greedy.select(others, budget, greedy.HALF).gains.sum())

    return _payments(greedy.select(sequence, budget, greedy.HALF), budget / 2, bought_without)


def one_way_oracle_payments(
    costs: Sequence[int], value: Callable[[list[int]], float], budget: int
) -> dict[int, float]:
    """Return 2·r_i·∂_i for each winner i of `oracle` (section E.3), in the order of hiring.

    Here r_i is B over the optimum without i. By Lemma 24 the critical bid is no higher.
    The arguments are those of `one_way_greedy_payments`, and the limits those of `oracle`.

    Example:
        >>> one_way_oracle_payments([1, 2, 3, 4, 9], value=len, budget=12)
        {0: 8.0, 1: 8.0}
    """
    sequence = _rank(costs, value, budget)
    solve = oracle.make_solver(sequence, budget)

    def optimum_without(worker: int) -> int:
        raised = sequence.costs.copy()
        raised[worker] = budget + 1
        return solve(raised).value

    return _payments(oracle.select(sequence, solve(sequence.costs)), 2 * budget, optimum_without)


def _rank(costs: Sequence[int], value: Callable[[list[int]], float], budget: int) -> GreedySequence:
    for amount in budget, *costs:
        if not isinstance(amount, Integral) or not 0 <= int(amount) <= MAX_MINOR:
            raise InputError(
                f"A cost or the budget is {amount!r}. Give whole minor units, from 0 to 10**15."
            )
    utility = CustomUtility(value, [str(worker) for worker in range(len(costs))])
    return rank(np.array(costs, dtype=np.int64), np.arange(len(costs)), utility)


def _payments(winners: Picks, money: float, without: Callable[[int], int]) -> dict[int, float]:
    return {
        worker: float(money) * gain / units if (units := without(worker)) else math.inf
        for worker, gain in zip(winners.workers.tolist(), winners.gains.tolist(), strict=True)
    }
