"""A log that is open for writing, and that may be rotated meanwhile."""

import os
import sqlite3
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from .schema import open_log

_LOCK_SECONDS = 0.25
_ROOT_PAGES = 5
"""So many of a log's first pages are roots of tables and indexes, and so are never all zeros."""


class LogFile:
    """Opens a log for writing, and notices when its path comes to name another file.

    SQLite finds a database's journal by name. After a rename, the journal would be taken for that
    of the new file. So each commit is copied into the file at once, and a stray journal is removed.
    """

    def __init__(self, path: Path, patience: float = _LOCK_SECONDS) -> None:
        self.database = open_log(path, write=True, patience=patience)
        self.database.execute(f"PRAGMA busy_timeout = {1000 * _LOCK_SECONDS:.0f}")
        self.journal_bytes = 0
        """The size of the journal after the last checkpoint, if a reader kept it from emptying."""
        self._path, self._place = path, path.resolve()
        self._journals = [Path(f"{self._place}-{ending}") for ending in ("wal", "shm")]
        self._identities = {name: _identity(name) for name in (self._place, *self._journals)}
        [(self._page_bytes,)] = self.database.execute("PRAGMA page_size")
        self._was_whole = False
        self._raw: BinaryIO | None = None
        self.checkpoint()

    def is_gone(self) -> bool:
        """Whether the file has been renamed, deleted, replaced or emptied."""
        return _identity(self._path) != self._identities[self._place] or self.is_emptied()

    def checkpoint(self) -> bool:
        """Copy the journal's rows into the file itself. Returns whether it now has them all."""
        with suppress(sqlite3.Error):
            if not self.is_emptied():
                [(busy, pages, copied)] = self.database.execute("PRAGMA wal_checkpoint(PASSIVE)")
                whole = bool(not busy and copied == pages)
                self.journal_bytes = 0 if whole else pages * self._page_bytes
                self._was_whole |= whole
                return whole
        return False

    def close(self) -> Path | None:
        """Close the file. If it is gone, leave nothing at its path that could harm the next one.

        A reader can keep rows in the journal of a file that has moved. The journal then follows
        the file. If that is in another folder, the journal is set aside, and its path is returned.
        """
        emptied, whole = self.is_emptied(), self.checkpoint()
        self.database.close()
        if self._raw:
            self._raw.close()
        if not emptied and self._is_same(self._place):
            return None
        with suppress(OSError):
            if emptied:  # Closing may have written the journal's last pages into it.
                os.truncate(self._place, 0)
            journals = [journal for journal in self._journals if self._is_same(journal)]
            if whole or emptied:
                for journal in journals:
                    journal.unlink()
                return None
            identity = self._identities[self._place]
            moved = next(
                (p for p in self._place.parent.iterdir() if _identity(p) == identity), None
            )
            name = moved or f"{self._place}.{time.time():.0f}"
            for journal in journals:
                journal.replace(f"{name}{journal.name[-4:]}")
            return None if moved else Path(f"{name}-wal")
        return None

    def is_emptied(self) -> bool:
        """Whether the file has been cut to nothing, as rotation by copying does."""
        with suppress(OSError):
            if self._is_same(self._place):
                status = self._place.stat()
                sparse = 512 * getattr(status, "st_blocks", status.st_size) < status.st_size
                return not status.st_size or (sparse and self._was_whole and self._lacks_a_root())
        return False

    def _lacks_a_root(self) -> bool:
        """A checkpoint that overlaps the cut restores the file's length, but only a few pages."""
        # It stays open, since closing any handle of a file drops SQLite's locks on it.
        self._raw = self._raw or self._place.open("rb", buffering=0)
        self._raw.seek(0)
        pages = (self._raw.read(self._page_bytes) for _ in range(_ROOT_PAGES))
        return bytes(self._page_bytes) in pages

    def _is_same(self, path: Path) -> bool:
        return _identity(path) == self._identities[path]


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
