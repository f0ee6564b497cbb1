"""A store in a local or mounted folder."""

import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from budgetmech.errors import StorageError
from budgetmech.storage.base import ListedFile


class FolderStore:
    def __init__(self, root: Path) -> None:
        self._root = root

    def url(self, key: str = "") -> str:
        return str(self._root / key)

    def read(self, key: str) -> bytes | None:
        with _explained("read", self._root / key), suppress(FileNotFoundError):
            return (self._root / key).read_bytes()
        return None

    def create(self, key: str, data: bytes) -> bool:
        path = self._root / key
        # In the root, so that a killed run leaves nothing among the payouts.
        draft = self._root / f".{uuid.uuid4().hex}.tmp"
        with _explained("write", path):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                path.hardlink_to(draft)  # unlike a rename, it fails if the name is taken
            except FileExistsError:
                return False
            finally:
                draft.unlink(missing_ok=True)
            for folder in Path(key).parents:
                _sync_folder(self._root / folder)
        return True

    def list(self, prefix: str) -> list[ListedFile]:
        with _explained("list", self._root / prefix):
            return sorted(self._walk(prefix[: prefix.rfind("/") + 1], prefix))

    def _walk(self, folder: str, prefix: str) -> Iterator[ListedFile]:
        with suppress(FileNotFoundError), os.scandir(self._root / folder) as children:
            for child in children:
                key = folder + child.name
                if not key.startswith(prefix):
                    continue
                if child.is_dir():
                    yield from self._walk(key + "/", prefix)
                    continue
                with suppress(FileNotFoundError):
                    status = child.stat()
                    version = f"{status.st_ino}-{status.st_mtime_ns}"
                    yield ListedFile(key, status.st_size, version, status.st_mtime)


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write a command's `--out` folder. No old file is touched until every new one is on disk."""
    with _explained("write", folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as drafts:
            for name, data in files.items():
                Path(drafts, name).write_bytes(data)
            for name in reversed(list(files)):
                (folder / name).unlink(missing_ok=True)
            for name in files:
                Path(drafts, name).rename(folder / name)


@contextmanager
def _explained(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"Cannot {action} {path}: {error.strerror}. Check the path, its permissions and the "
            "free space, then run again."
        ) from error


def _sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut, where the system offers that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
