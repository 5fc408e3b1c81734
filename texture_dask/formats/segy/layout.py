"""Where the traces of a SEG-Y file are, and reading their bytes."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.segy import headers as h
from texture_dask.formats.segy.formats import FORMATS

BUFFER_BYTES = 2**21
# Reading through a gap this long costs about as much as one more call to the system.
SKIPPED_BYTES = 2**14


@dataclass(frozen=True)
class Layout:
    """The byte layout of a file of equally long traces."""

    path: Path
    size: int
    order: str
    revision: int
    sample_format: int
    samples: int
    start: int = h.FILE_HEADER_BYTES
    header_bytes: int = h.TRACE_HEADER_BYTES

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * FORMATS[self.sample_format].width

    @property
    def count(self) -> int:
        return (self.size - self.start) // self.trace_bytes

    @property
    def remainder(self) -> int:
        return (self.size - self.start) % self.trace_bytes

    def batches(self, traces: np.ndarray, length: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the first `length` bytes of ascending `traces`, and which of them they are.

        Neighbours are read together, and a batch is small enough to stay in the CPU's cache.
        """
        stride = self.trace_bytes if self.trace_bytes - length <= SKIPPED_BYTES else length
        rows = max(BUFFER_BYTES // stride, 1)
        with open(self.path, "rb", buffering=0) as file:
            for first in range(0, len(traces), rows):
                batch = traces[first : first + rows].astype(np.int64)
                records = np.empty((len(batch), stride), np.uint8)
                apart = (np.diff(batch) != 1) | (stride != self.trace_bytes)
                edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(batch)]
                offsets = (self.start + batch * self.trace_bytes).tolist()
                for begin, end in itertools.pairwise(edges):
                    file.seek(offsets[begin])
                    if file.readinto(records[begin:end].data) != (end - begin) * stride:
                        raise InputError(
                            f"{self.path} has become shorter since it was opened. "
                            "Wait until it is fully copied, then try again."
                        )
                yield slice(first, first + len(batch)), records[:, :length]

    def read_headers(self, traces: np.ndarray) -> np.ndarray:
        """Return the headers of ascending `traces`."""
        return np.concatenate(
            [headers.copy() for _, headers in self.batches(traces, h.TRACE_HEADER_BYTES)]
        )

    def read_sample_bytes(self, traces: np.ndarray) -> np.ndarray:
        """Return the undecoded samples of ascending `traces`."""
        batches = self.batches(traces, self.trace_bytes)
        return np.concatenate([records[:, self.header_bytes :] for _, records in batches])

    def spread(self, count: int) -> np.ndarray:
        """Return up to `count` traces from all over the file."""
        if self.count <= count:
            return np.arange(self.count)
        return np.unique(np.random.default_rng(0).integers(self.count, size=count))


def read_bytes(path: Path, offset: int, length: int) -> np.ndarray:
    """Return up to `length` bytes of a file."""
    with open(path, "rb") as file:
        file.seek(offset)
        return np.frombuffer(file.read(length), np.uint8)
