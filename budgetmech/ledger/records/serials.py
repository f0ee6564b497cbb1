"""Numbers for files that must differ across markets and pay runs, such as a bank's of one day."""

from itertools import count

from budgetmech.common.sealed import digest
from budgetmech.storage.base import Store


def claim_serial(store: Store, batch_name: str, series: str, part: int) -> int:
    """Return the first number of the series that is free, or is this very file's already.

    A draft that is never published keeps its number, which only leaves a gap.
    """
    owner = f"{batch_name} part {part}\n".encode()
    for number in count():
        key = f"audit/.serials/{digest(series.encode())[:32]}/{number:04d}"
        if (found := store.read(key)) is None:
            store.create(key, owner)
            found = store.read(key)
        if found == owner:
            break
    return number
