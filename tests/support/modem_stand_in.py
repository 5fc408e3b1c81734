"""Stands in for Mod2DMT -I. An iteration lowers ln(rho) and the RMS by 1, and lambda tenfold.

As ModEM does, it reads its control file by column, starts every time from that file's lambda and
count of iterations, loses ground if that lambda is too high, and writes the origin in two fields of
8 characters. Files beside it bring faults: `die` kills it once, after it has logged an iteration
that it has not saved; `stop` ends it early with status 0; `stall` leaves its solver unconverged.
"""

import os
import sys
from pathlib import Path

if os.environ.get("SLURM_PROCID", "0") != "0":
    sys.exit()
_, _, _, prior, data, inverse, forward, covariance, *start = sys.argv
assert all(Path(name).is_file() for name in (forward, covariance))
control = [line[36:] for line in Path(inverse).read_text().splitlines()]
prefix, damping, target = control[0] + "_NLCG", float(control[1]), float(control[5])
done = int(Path(start[0]).read_text()) if start else 0
model, rows = (Path(name).read_text().splitlines() for name in (prior, data))
top = model.index("0") + 1
for at in (n + 4 for n, row in enumerate(rows) if row.endswith("_Impedance")):
    rows[at] = "> {:8.3f}{:8.3f}".format(*map(float, rows[at].split()[1:]))


def log(text):
    with open(prefix + ".log", "a") as file:
        print(text, file=file)


def fault(name):
    return Path(__file__).with_name(name).exists()


for n in range(int(control[7]) + 1):
    if n:
        done += 1 if damping < 11 / 10**done else -1
        print("finished solving:", 760, "0.31E-02" if fault("stall") else "0.82E-07")
    log(f"{'with' if n else 'START':>9}: f=1.0 m2=0.0 rms={3 - done:11.6f} lambda={damping:.6E}")
    if n == 2 and fault("die"):
        Path(__file__).with_name("die").unlink()
        Path(f"{prefix}_{n:03}.prm").touch()
        os.kill(os.getpid(), 9)
    values = [" ".join(str(float(v) - done) for v in line.split()) for line in model[top:]]
    files = {"rho": "\n".join(model[:top] + values), "dat": "\n".join(rows)}
    for suffix, text in (files | {"prm": str(done), "res": ""} if n else files).items():
        Path(f"{prefix}_{n:03}.{suffix}").write_text(text)
    if fault("stop"):
        sys.exit()
    if 3 - done < target:
        break
    if n:
        damping /= 10
        log(f"       to: f=1.0 m2=0.0 rms={3 - done:11.6f} lambda={damping:.6E}")
log("NLCG iterations:")
