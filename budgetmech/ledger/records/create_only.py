"""Writes that can be repeated or raced, since none replaces a file."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

from budgetmech.errors import DamagedError, InputError
from budgetmech.storage.base import Store

PROBE_KEY = "audit/.create-only-probe"
_LARGE_FILE = 2**22


def require_create_only(store: Store) -> None:
    """Refuse a store that lets a create-only write replace a file."""
    text = b"budgetmech checks with this file that create-only writes work.\n"
    if store.create(PROBE_KEY, text) and store.create(PROBE_KEY, text):
        raise InputError(
            f"{store.url()} ignores If-None-Match, so it cannot keep a day from being paid twice. "
            "Nothing was published. Use a store with conditional writes, such as Amazon S3."
        )


def put(
    store: Store, key: str, data: bytes, is_equivalent: Callable[[bytes], bool] | None = None
) -> bytes:
    """Write a file or accept the one that is there, and return what is stored."""
    stored = data if store.create(key, data) else store.read(key)
    if stored is None or not (stored == data or (is_equivalent and is_equivalent(stored))):
        raise unexpected_file(store, key)
    return stored


def put_all(store: Store, files: Mapping[str, bytes]) -> None:
    """Write small files in turn, and large ones beside them. No write outlasts the call."""
    with ThreadPoolExecutor(4) as pool:
        under_way = []
        for key, data in files.items():
            if len(data) < _LARGE_FILE:
                put(store, key, data)
            else:
                under_way.append(pool.submit(put, store, key, data))
    for write in under_way:
        write.result()


def unexpected_file(store: Store, key: str) -> DamagedError:
    """Return the error for a file that exists with other content than ours."""
    return DamagedError(
        f"{store.url(key)} exists, but differs from what the ledger recorded. "
        "Find out who wrote it, and whether it was paid, before you move it away."
    )
