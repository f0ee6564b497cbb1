"""What a worker can be expected to add, if each of the others stays with some chance.

The clock's prices follow from these estimates, and published days replay under them: no formula
here may change, nor the order of its operations. Nothing here sees a bid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from budgetmech.columns.arrays import Floats, Ints
from budgetmech.mechanisms.compiled import compiled, inlined
from budgetmech.mechanisms.valuation.topics import (
    CONCAVE,
    COVERAGE,
    PROBABILISTIC,
    TopicMatrix,
)

# Coverage in which any one worker meets a topic's whole demand. A count is then all that matters.
_SETS = -1
# A smaller chance counts as none.
_NEVER = 1e-30
# probabilistic-coverage: no worker is needed for a topic that the others miss as rarely as this.
_RARELY = 1e-9
# Products of chances stay above zero, so that a worker's factor can be divided out again.
_LEAST_FACTOR, _LEAST_PRODUCT = 1e-12, 1e-290
# coverage: up to so many others for one demand, the binomial distribution is summed term by term.
_MOST_TERMS = 12


class TopicTallies(NamedTuple):
    """Who covers what, without the topics that are worth nothing, and tallies of those who are in.

    For each entry, `worths` is the weight, times the amount where the estimate is linear in that.
    For each topic, `counts` is the workers and `loads` their amounts. In probabilistic-coverage,
    `loads` is the chance that they all miss it, and `misses` the same if each may leave.
    `powers[n]` is the chance that n workers all leave.
    """

    kind: int
    starts: Ints
    topics: NDArray[np.uint32]
    amounts: Floats
    worths: Floats
    demands: Floats
    counts: NDArray[np.uint32]
    loads: Floats
    misses: Floats
    powers: Floats


def make_tallies(matrix: TopicMatrix, workers: Ints) -> TopicTallies:
    """Number `workers` from 0, in the given order, and count them all in."""
    entries, topics = len(matrix.topics), len(matrix.weights)
    tallies = TopicTallies(
        matrix.kind,
        np.zeros(len(workers) + 1, np.int64),
        np.empty(entries, np.uint32),
        np.empty(entries),
        np.empty(entries),
        matrix.initial,
        np.zeros(topics, np.uint32),
        np.zeros(topics),
        np.zeros(topics),
        np.zeros(len(workers) + 1),
    )
    return tallies._replace(kind=_copy_entries(matrix, workers, tallies))


@compiled
def _copy_entries(matrix: TopicMatrix, workers: Ints, to: TopicTallies) -> int:
    """Return the kind of estimate that suits them."""
    at, sets = 0, matrix.kind == COVERAGE
    for place in range(len(workers)):
        for entry in range(matrix.starts[workers[place]], matrix.starts[workers[place] + 1]):
            topic, amount = matrix.topics[entry], matrix.amounts[entry]
            if matrix.kind == COVERAGE:
                amount = min(amount, matrix.initial[topic])
            worth = matrix.weights[topic] * (1.0 if matrix.kind == CONCAVE else amount)
            if worth > 0 and amount > 0:
                sets &= amount == matrix.initial[topic]
                to.topics[at], to.amounts[at], to.worths[at] = topic, amount, worth
                to.counts[topic] += 1
                at += 1
        to.starts[place + 1] = at
    return _SETS if sets else matrix.kind


@compiled
def tally(of: TopicTallies, present: Ints, stay: float) -> None:
    """Start a round. Loads are added up afresh, so that rounding errors do not build up."""
    power = 1.0
    for count in range(len(of.powers)):
        if power == 0 and of.powers[count] == 0:
            break
        of.powers[count] = power
        power = power * (1.0 - stay) if power > _NEVER else 0.0
    if of.kind == _SETS:
        return
    empty = 1.0 if of.kind == PROBABILISTIC else 0.0
    for topic in range(len(of.loads)):
        of.loads[topic] = of.misses[topic] = empty
    for at in range(len(present)):
        for entry in range(of.starts[present[at]], of.starts[present[at] + 1]):
            topic, amount = of.topics[entry], of.amounts[entry]
            if of.kind == PROBABILISTIC:
                of.loads[topic] = max(of.loads[topic] * _miss(amount), _LEAST_PRODUCT)
                of.misses[topic] = max(of.misses[topic] * _miss(stay * amount), _LEAST_PRODUCT)
            else:
                of.loads[topic] += amount


@compiled
def withdraw(of: TopicTallies, worker: int, stay: float) -> None:
    """Take a worker who has left out of the tallies."""
    for entry in range(of.starts[worker], of.starts[worker + 1]):
        topic = of.topics[entry]
        of.counts[topic] -= 1
        if of.kind == PROBABILISTIC:
            of.loads[topic] = min(of.loads[topic] / _miss(of.amounts[entry]), 1.0)
            of.misses[topic] = min(of.misses[topic] / _miss(stay * of.amounts[entry]), 1.0)
        elif of.kind != _SETS:
            of.loads[topic] -= of.amounts[entry]


@inlined
def expected_gain(of: TopicTallies, worker: int, stay: float) -> tuple[float, bool]:
    """Return the estimate in units, and whether the others would be worth less on their own."""
    if of.kind != _SETS:
        return _gain_with_amounts(of, worker, stay)
    gain, needed = 0.0, False
    # Unsigned indices spare the test for a negative one.
    for entry in range(np.uint64(of.starts[worker]), np.uint64(of.starts[worker + 1])):
        others = np.uint32(of.counts[of.topics[entry]] - 1)
        gain += of.worths[entry] * of.powers[others]
        needed |= others == 0
    return gain, needed


@compiled
def _gain_with_amounts(of: TopicTallies, worker: int, stay: float) -> tuple[float, bool]:
    gain, needed = 0.0, of.kind == CONCAVE
    for entry in range(of.starts[worker], of.starts[worker + 1]):
        topic, amount = of.topics[entry], of.amounts[entry]
        if of.kind == PROBABILISTIC:
            part = min(of.misses[topic] / _miss(stay * amount), 1.0)
            needed |= of.loads[topic] > _RARELY * _miss(amount)
        else:
            count = int(of.counts[topic]) - 1
            load = max(of.loads[topic] - amount, 0.0) if count else 0.0
            if of.kind == CONCAVE:
                part = _root_gain(amount, load * stay, of.powers[count])
            else:
                part = _part_used(amount, of.demands[topic], load, count, stay, of.powers[count])
                needed |= load < of.demands[topic]
        gain += of.worths[entry] * part
    return gain, needed


@inlined
def sole_gain(of: TopicTallies, worker: int) -> float:
    """Return the units that those who are in would lose without this worker."""
    gain = 0.0
    for entry in range(np.uint64(of.starts[worker]), np.uint64(of.starts[worker + 1])):
        topic = of.topics[entry]
        if of.kind == _SETS:
            gain += of.worths[entry] * (of.counts[topic] == 1)
            continue
        amount, load = of.amounts[entry], of.loads[topic]
        if of.kind == PROBABILISTIC:
            part = min(load / _miss(amount), 1.0)
        elif of.kind == CONCAVE:
            part = amount / (math.sqrt(max(load, amount)) + math.sqrt(max(load - amount, 0.0)))
        else:
            part = min(max(of.demands[topic] - (load - amount), 0.0) / amount, 1.0)
        gain += of.worths[entry] * part
    return gain


@compiled
def floor_base(of: TopicTallies, weights: Floats, present: Ints) -> float:
    """Return the sum of the sole gains, and a quarter of what else those who are in are worth.

    That quarter keeps money back for the topics in which nobody is needed yet.
    """
    whole = sole = 0.0
    for topic in range(len(weights)):
        if of.kind == _SETS:
            worth = weights[topic] * (of.demands[topic] * (of.counts[topic] > 0))
            whole += worth
            sole += worth * (of.counts[topic] == 1)
        elif of.kind == PROBABILISTIC:
            whole += weights[topic] * (1.0 - of.loads[topic])
        elif of.kind == CONCAVE:
            whole += weights[topic] * math.sqrt(of.loads[topic])
        else:
            whole += weights[topic] * min(of.loads[topic], of.demands[topic])
    if of.kind != _SETS:
        for at in range(len(present)):
            sole += sole_gain(of, present[at])
    return sole + max(whole - sole, 0.0) / 4


@compiled
def _miss(chance: float) -> float:
    return max(1.0 - chance, _LEAST_FACTOR)


@compiled
def _root_gain(amount: float, mean_load: float, all_leave: float) -> float:
    """Either all the others leave, or the load is what it then is on average."""
    if all_leave == 1:
        return math.sqrt(amount)
    load = mean_load / (1.0 - all_leave)
    beside_others = amount / (math.sqrt(load + amount) + math.sqrt(load))
    return all_leave * math.sqrt(amount) + (1.0 - all_leave) * beside_others


@compiled
def _part_used(
    amount: float, demand: float, load: float, count: int, stay: float, all_leave: float
) -> float:
    """Return the part of `amount` that a binomial number of others, all alike, leave room for."""
    if load + amount <= demand or count == 0:
        return 1.0
    if stay == 1:
        return min(max(demand - load, 0.0) / amount, 1.0)
    mean_load = load / count
    if min(count, demand / mean_load) > _MOST_TERMS:
        # A logistic curve stands for the normal one, and (1 + x/16)^16 for its exponential.
        spread = math.sqrt(load * mean_load * stay * (1.0 - stay) + amount * amount / 12)
        room = (demand - amount / 2 - load * stay) / spread
        odds = 1.0 + min(abs(room), 1e6) * (1.7 / 16)
        for _ in range(4):
            odds *= odds
        return (odds if room > 0 else 1.0) / (1.0 + odds)
    used, chance, odds = 0.0, all_leave, stay / (1.0 - stay)
    for staying in range(count + 1):
        room = demand - staying * mean_load
        if room <= 0:
            break
        used += chance * min(room, amount)
        chance *= odds * (count - staying) / (staying + 1)
    return used / amount
