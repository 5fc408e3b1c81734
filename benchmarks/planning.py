"""`plan`'s times, disk and memory beside those of real runs, at three sizes.

Run: python benchmarks/planning.py [--presets NAME ...] [--sizes NAME ...] [--set KEY=VALUE ...]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from harness import cube, local_site, show, watch, write_segy

import texture_dask as td
from texture_dask.jobs.workflow_files import parse_changes

SIZES = {"small": (150, 200, 400), "medium": (401, 701, 255), "large": (500, 600, 1020)}


def compare(source: Path, preset: str, changes: list[str]) -> None:
    folder, site = source.with_name("run"), local_site(source.parent, 2)
    plan = td.plan(source, folder, settings=parse_changes(changes), site=site, preset=preset)
    options = [part for change in changes for part in ("--set", change)]
    usage = watch("run", source, "-o", folder, "--site", site, "--preset", preset, *options)
    disk = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    timings = td.open_run(folder).timings
    shutil.rmtree(folder)
    for what, planned, measured in (
        ("seconds", plan["wall_seconds"], usage.wall),
        ("MB of disk", sum(plan["disk"].values()) / 1e6, disk / 1e6),
        ("MB a worker", plan["worker_memory"] / 1e6, usage.worker_memory / 1e6),
    ):
        name = f"{source.stem}, {preset}: {what}"
        show(name, f"planned {planned:.0f}", f"measured {measured:.0f}", planned / measured)
    print("  planned: ", ", ".join(f"{stage} {t:.1f}" for stage, t in plan["seconds"].items()))
    print("  measured:", ", ".join(f"{stage} {t:.1f}" for stage, t in timings.items()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--presets", nargs="+", default=["facies", "units", "published"])
    parser.add_argument("--sizes", nargs="+", default=SIZES, help="or such as 200x300x400")
    parser.add_argument("--set", nargs="+", default=[], dest="changes")
    arguments, values = parser.parse_args(), cube()
    with tempfile.TemporaryDirectory() as name:
        for size in arguments.sizes:
            shape = SIZES.get(size) or tuple(map(int, size.split("x")))
            source = write_segy(Path(name, f"{size}.sgy"), values, shape)
            for preset in arguments.presets:
                compare(source, preset, arguments.changes)
            source.unlink()


if __name__ == "__main__":
    main()
