"""The fast paths: cells of digits and a decimal point, and cells that are stored as floats."""

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, chunks
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.strings import Text
from budgetmech.money import Currency
from budgetmech.reading.limits import MAX_NUMBER_BYTES
from budgetmech.reading.values.number_patterns import FLOAT_DIGITS


def are_plain(text: Text, currency: Currency | None) -> bool:
    """Tell whether the cells are short, and hold only what Arrow's parser may be given."""
    data, bounds = strings.to_bytes(text)
    if data.min() < ord(".") or data.max() > ord("9"):
        # Programs write small floats with an exponent. Money takes the exact path.
        others = data[(data < ord(".")) | (data > ord("9"))]
        if currency or not np.isin(others, list(b"eE+-")).all():
            return False
    return bool(np.diff(bounds).max() <= (FLOAT_DIGITS if currency else MAX_NUMBER_BYTES))


def show_point(text: Text) -> Bools:
    """Mark the cells whose point cannot separate thousands."""
    return strings.matches(text, r"\.[0-9]{1,2}$|\.[0-9]{4}|^0?\.[0-9]")


def any_doubtful(text: Text) -> bool:
    """Tell whether any plain cell is like `1.234`."""
    data, bounds = strings.to_bytes(text)
    for part in chunks(len(text)):
        starts, marks = bounds[:-1][part], bounds[1:][part] - 4
        rows = np.flatnonzero(data.take(marks, mode="clip") == ord("."))
        digits = marks[rows] - starts[rows]
        if ((digits > 0) & (digits <= 3) & (data[starts[rows]] != ord("0"))).any():
            return True
    return False


def read_plain(text: Text, currency: Currency | None) -> Floats | None:
    """Return money in minor units, and None if a cell is no number after all.

    Here and in `forgiving_minor`, any part of a minor unit counts as a half.
    """
    try:
        values = to_numpy(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    if currency is None:
        return values
    unit = 10.0**currency.decimals
    minor = np.empty(len(values))
    for part in chunks(len(values)):
        nearest = np.rint(values[part] * unit)
        minor[part] = nearest + np.sign(values[part] - nearest / unit) / 2
    return minor


def forgiving_minor(amounts: Floats, currency: Currency) -> Floats:
    """Turn floats into minor units, without the noise of arithmetic, as in 0.1 + 0.2."""
    minor = amounts.copy()
    for part in chunks(len(minor)):
        scaled = np.clip(amounts[part], 0, 1e300) * 10.0**currency.decimals
        noise = np.clip(scaled * 2.0**-50, 1e-9, 0.2)
        rounded = np.maximum(np.ceil(scaled - noise), 1)
        rounded -= (rounded - scaled > noise) / 2
        # What is not a positive, finite amount stays as it is, for the checks to name.
        np.copyto(minor[part], rounded, where=(scaled > 0) & (minor[part] < np.inf))
    return minor
