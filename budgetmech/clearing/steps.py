"""Prices finer than the minor unit. Mechanisms count in price steps, and payments in minor units.

A hire's tasks are priced exactly. What they come to is rounded down once, and the part of a minor
unit that is lost is kept in the decisions as `rounded_off_minor`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from budgetmech.clearing.outcome import ValuedAward
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import to_numpy
from budgetmech.inputs.checked import Topics
from budgetmech.mechanisms.auction import Auction
from budgetmech.money import PARTS_OF_MINOR, PriceStep

ROUNDED_OFF = "rounded_off_minor"


def in_steps(
    auction: Auction, topics: Topics | None, step: PriceStep
) -> tuple[Auction, Topics | None]:
    """Return the auction and its topics with every amount in whole steps."""

    def count(prices: Any) -> Any:
        return np.rint(prices * step.scale).astype(np.int64) // step.size

    if topics and topics.ceilings is not None:
        topics = replace(topics, ceilings=count(topics.ceilings))
    budget, ceiling = int(count(auction.budget)), auction.ceiling and int(count(auction.ceiling))
    return replace(auction, costs=count(auction.costs), budget=budget, ceiling=ceiling), topics


def in_minor_units(valued: ValuedAward, step: PriceStep) -> ValuedAward:
    """Turn an award's amounts from steps into minor units, and round its payments down."""

    def convert(figures: dict[str, Any]) -> dict[str, Any]:
        return figures | {
            name: step.to_minor(figure * step.size)
            for name, figure in figures.items()
            if (name == "rate" or name.endswith("_minor")) and figure is not None
        }

    award = valued.award
    payments, rest = np.divmod(award.payments * step.size, step.scale)
    columns = {ROUNDED_OFF: rest / step.scale, **convert(award.columns)}
    award = replace(award, payments=payments, columns=columns, details=convert(award.details))
    return replace(valued, award=award)


def parts_rounded_off(hires: pa.Table) -> Ints:
    """Return what rounding took off each payment, in `PARTS_OF_MINOR`."""
    if ROUNDED_OFF not in hires.column_names:
        return np.zeros(len(hires), np.int64)
    return np.rint(to_numpy(hires[ROUNDED_OFF]) * PARTS_OF_MINOR).astype(np.int64)
