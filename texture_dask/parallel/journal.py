"""A durable record of which blocks are finished, and of what each one gave."""

import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

FORMAT_VERSION = 1
_SYNC_SECONDS = 1.0


class Append(Protocol):
    def __call__(self, number: int, record: Any) -> None: ...


@dataclass(frozen=True)
class Journal:
    """A text file with one writer and one line per block: a checksum, then JSON.

    A line that is torn or damaged, or that was written under another `key`, counts as absent, so
    its block is simply done again.
    """

    path: Path
    key: str

    def records(self) -> Iterator[tuple[int, Any]]:
        """Yield each block's number and record, in the order written. A block may recur."""
        if not self.path.exists():
            return
        with self.path.open("rb") as stream:
            for line in stream:
                checksum, _, text = line.rstrip(b"\n").partition(b" ")
                if checksum == self._checksum(text):
                    number, record = json.loads(text)
                    yield number, record

    @contextmanager
    def appending(self) -> Iterator[Append]:
        """Yield a function that adds one block's record."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        synced = time.monotonic()
        with self.path.open("ab") as stream:

            def append(number: int, record: Any) -> None:
                nonlocal synced
                text = json.dumps([number, record], separators=(",", ":")).encode()
                stream.write(b"%s %s\n" % (self._checksum(text), text))
                stream.flush()
                if time.monotonic() - synced > _SYNC_SECONDS:
                    os.fsync(stream.fileno())
                    synced = time.monotonic()

            # The heading also closes a line that a crash left open.
            stream.write(b"\n# format_version %d, key %s\n" % (FORMAT_VERSION, self.key.encode()))
            yield append
            stream.flush()
            os.fsync(stream.fileno())

    def _checksum(self, text: bytes) -> bytes:
        return b"%08x" % zlib.crc32(text, zlib.crc32(self.key.encode()))
