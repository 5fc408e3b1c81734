"""More than 2^31 voxels from SEG-Y to labels, against a survey a tenth the size.

Run: python benchmarks/scale.py [--folder DIR] [--presets NAME ...]   (it needs 30 GB)

It also measures two workers against one, `plan` against the runs, and what compact storage changes.
"""

import argparse
import math
import shutil
import tempfile
from pathlib import Path

from harness import Usage, cube, local_site, show, watch, write_segy

import texture_dask as td

LARGE, TENTH = (1460, 1460, 1020), (462, 462, 1020)
PUBLISHED = {"preset": "published"}
COMPACT = PUBLISHED | {"storage.attributes": "float16", "storage.dip": False}


def measure(source: Path, folder: Path, workers: int, settings: dict[str, object]) -> Usage:
    """Run the job, and show how near `plan` came."""
    site = local_site(source.parent, workers)
    plan = td.plan(source, folder, settings=settings, site=site)
    changes = [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
    usage = watch("run", source, "-o", folder, "--site", site, *changes)
    disk = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    stages = ", ".join(f"{stage} {t:.0f}" for stage, t in td.open_run(folder).timings.items())
    print(f"\n{folder.name}: {usage.wall:.0f} s ({stages}), {usage.memory / 1e9:.2f} GB in all")
    for what, planned, measured, unit in (
        ("disk, GB", sum(plan["disk"].values()), disk, 1e9),
        ("memory of a worker, GB", plan["worker_memory"], usage.worker_memory, 1e9),
        ("core-minutes", plan["core_hours"] * 3600, usage.cpu, 60),
    ):
        show(
            f"  planned {what}",
            f"{planned / unit:.2f}",
            f"measured {measured / unit:.2f}",
            planned / measured,
        )
    return usage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--folder", type=Path, help="where to work; by default, the temporary folder"
    )
    parser.add_argument("--presets", nargs="+", help="run just these, in one folder")
    values, arguments = cube(), parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        root = Path(name)
        if arguments.presets:
            source = write_segy(root / "large.sgy", values, LARGE)
            for preset in arguments.presets:
                measure(source, root / "large", 2, {"preset": preset})
            return
        source = write_segy(root / "tenth.sgy", values, TENTH)
        watch("run", source, "-o", root / "compile", "--set", "region.inline=[1,8]")
        measure(source, root / "tenth-float32", 2, PUBLISHED)
        turns = {2: [], 1: []}
        for workers in (2, 1, 2, 1):
            shutil.rmtree(folder := root / f"tenth-{workers}", ignore_errors=True)
            turns[workers].append(measure(source, folder, workers, COMPACT))
        tenth, alone = (min(usages, key=lambda one: one.wall) for usages in turns.values())
        full, compact = td.open_run(root / "tenth-float32"), td.open_run(root / "tenth-2")
        inertia = compact.sweep.scores["inertia"] / full.sweep.scores["inertia"] - 1
        changed = {k: float((full.domains(k) != compact.domains(k)).mean()) for k in full.ks}
        for folder in root.glob("*/run.json"):
            shutil.rmtree(folder.parent)
        large = measure(write_segy(root / "large.sgy", values, LARGE), root / "large", 2, COMPACT)

    print(
        "\nlabels that float16 changes: "
        + ", ".join(
            f"k={k} {share:.3%} (inertia {inertia[k]:+.3%})" for k, share in changed.items()
        )
    )
    ns = {
        shape: 1e9 * usage.wall / math.prod(shape)
        for shape, usage in ((LARGE, large), (TENTH, tenth))
    }
    show(
        f"wall time of {math.prod(LARGE):,} voxels",
        f"{ns[LARGE]:.0f} ns/voxel",
        f"a tenth {ns[TENTH]:.0f}",
        ns[LARGE] / ns[TENTH],
    )
    show(
        "memory of all processes",
        f"{large.memory / 1e9:.2f} GB",
        f"a tenth {tenth.memory / 1e9:.2f}",
        large.memory / tenth.memory,
    )
    show(
        "two workers, on the tenth",
        f"{tenth.wall:.0f} s",
        f"one worker {alone.wall:.0f} s",
        alone.wall / tenth.wall,
    )


if __name__ == "__main__":
    main()
