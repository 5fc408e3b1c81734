"""The main job on the 72-million-voxel cube and on a small line, from command to report.

Run: python benchmarks/whole_run.py [--baseline CHECKOUT] [--rounds N] [--only RUN ...]

With a checkout of another commit, that runs each preset by turns with this one.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from harness import Usage, cube, local_site, show, watch, write_segy

import texture_dask as td


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--rounds", type=int, default=2, help="the quickest counts")
    parser.add_argument("--only", nargs="+", metavar="RUN", help="such as facies units line")
    arguments, values = parser.parse_args(), cube()
    best: dict[str, Usage] = {}

    def run(name: str, source: Path, *options: object, is_cold: bool = False) -> None:
        is_baseline = name.startswith("baseline")
        if is_baseline and not arguments.baseline:
            return
        cache, output = folder / f"cache-{is_baseline}", folder / "run"
        for stale in (output, cache)[: 1 + is_cold]:
            shutil.rmtree(stale, ignore_errors=True)
        checkout = arguments.baseline if is_baseline else None
        used = watch("run", source, "-o", output, *options, cache=cache, checkout=checkout)
        best[name] = min(used, best.get(name, used), key=lambda one: one.wall)
        disk = sum(path.stat().st_size for path in output.rglob("*") if path.is_file())
        stages = ", ".join(f"{stage} {t:.1f}" for stage, t in td.open_run(output).timings.items())
        print(
            f"{name}: {used.wall:.1f} s, {used.cpu:.0f} s of CPU, {used.memory / 1e9:.2f} GB, "
            f"{disk / 1e6:.0f} MB on disk ({stages})",
            flush=True,
        )

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = write_segy(folder / "cube.sgy", values, values.shape)
        line = write_segy(folder / "line.sgy", values[200:], (1, 1400, 510))
        two, one = (("--site", local_site(folder, workers)) for workers in (2, 1))
        runs = {
            "facies, cold": (source, "facies", two),
            "line, units": (line, "units", ()),
            "line": (line, "facies", ()),
            "facies": (source, "facies", two),
            "units": (source, "units", two),
            "published": (source, "published", two),
            "one worker": (source, "facies", one),
        }
        runs = {name: runs[name] for name in arguments.only or runs}
        for _ in range(arguments.rounds):
            for kind, (survey, preset, site) in runs.items():
                options = survey, "--preset", preset, *site
                for whose in ("baseline ", ""):
                    run(whose + kind, *options, is_cold=kind.endswith("cold"))

    pairs = [(name, f"baseline {name}") for name in runs]
    for ours, other in (*pairs, ("units", "facies"), ("one worker", "facies")):
        if ours in best and other in best:
            walls = best[ours].wall, best[other].wall
            show(ours, f"{walls[0]:.1f} s", f"{other} {walls[1]:.1f} s", walls[0] / walls[1])


if __name__ == "__main__":
    main()
