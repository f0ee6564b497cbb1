"""A store for dry runs, which can then take every step of a real run."""

from budgetmech.storage.base import ListedFile, Store


class ScratchStore:
    """Reads through to another store, and keeps what is written in memory."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._written: dict[str, bytes] = {}

    def url(self, key: str = "") -> str:
        return self._store.url(key)

    def read(self, key: str) -> bytes | None:
        return self._written[key] if key in self._written else self._store.read(key)

    def create(self, key: str, data: bytes) -> bool:
        if self.read(key) is not None:
            return False
        self._written[key] = data
        return True

    def list(self, prefix: str) -> list[ListedFile]:
        written = [ListedFile(key, len(data), "") for key, data in self._written.items()]
        return sorted(
            [*self._store.list(prefix), *(e for e in written if e.key.startswith(prefix))]
        )
