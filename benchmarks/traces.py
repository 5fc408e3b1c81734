"""The driver's peak memory against the number of traces, which are very short.

Run: python benchmarks/traces.py [--millions 1 4] [--order inline] [--folder DIR] [-- RUN OPTIONS]

The workers are processes of their own, and are not counted. Each million traces take 256 MB of
SEG-Y in the folder, which is deleted afterwards.
"""

import argparse
import contextlib
import math
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import COMMAND, local_site

SAMPLES = 8
TRACES_AT_ONCE = 2**18
LIGHT_RUN = ["--set", "dip.method=none", "--set", "glcm.window=[3,3,3]", "--set", "domains.k=[2]"]


def write_survey(path: Path, side: int, order: str) -> None:
    """Write a square of noise that lacks one corner."""
    header, rng = np.zeros(1800, ">i2"), np.random.default_rng(0)
    header[[1608, 1610, 1612]] = 4000, SAMPLES, 3
    count = side * side
    stride = next(n for n in range(int(0.618 * count), count) if math.gcd(n, count) == 1)
    with path.open("wb") as file:
        file.write(header.tobytes())
        for first in range(0, count, TRACES_AT_ONCE):
            bins = np.arange(first, min(first + TRACES_AT_ONCE, count))
            lines = np.divmod(bins * stride % count if order == "shuffled" else bins, side)
            numbers = 1 + np.column_stack(lines[::-1] if order == "crossline" else lines)
            numbers = numbers[numbers.sum(axis=1) > side // 10]
            traces = np.zeros(len(numbers), [("header", ">i4", 60), ("samples", ">i2", SAMPLES)])
            traces["header"][:, 47:49], traces["header"][:, 45:47] = numbers, 500_000 + 25 * numbers
            traces["samples"] = rng.integers(1, 99, traces["samples"].shape)
            file.write(traces.tobytes())


def peak_megabytes(*arguments: object) -> float:
    """Run a command, and return Linux's high-water mark of its own resident memory."""
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    status, peak = Path(f"/proc/{process.pid}/status"), 0
    while True:
        with contextlib.suppress(OSError, IndexError):
            peak = int(status.read_text().split("VmHWM:")[1].split()[0])
        with contextlib.suppress(subprocess.TimeoutExpired):
            errors = process.communicate(timeout=0.05)[1]
            break
    if process.returncode:
        sys.exit(errors.decode())
    return peak * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 4])
    parser.add_argument("--order", choices=["inline", "crossline", "shuffled"], default="inline")
    parser.add_argument("--commands", nargs="+", default=["plan", "convert", "run"])
    parser.add_argument("--folder", type=Path)
    parser.add_argument("options", nargs="*", default=LIGHT_RUN)
    arguments = parser.parse_args()
    for millions in arguments.millions:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
            source, output = Path(name, "survey.sgy"), Path(name, "output")
            write_survey(source, round(1000 * math.sqrt(millions)), arguments.order)
            site = "--site", local_site(Path(name), 1)
            for command in arguments.commands:
                rest = [output] if command == "convert" else ["-o", output, *arguments.options]
                peak = peak_megabytes(command, source, *rest, *site)
                print(
                    f"{millions:4g} million, {arguments.order}: {command:8}{peak:5.0f} MB",
                    flush=True,
                )
                shutil.rmtree(output, ignore_errors=True)


if __name__ == "__main__":
    main()
