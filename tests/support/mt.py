"""What the magnetotelluric tests share: closed forms, and files as other programs write them."""

import sys

import numpy as np

MU0 = 4e-7 * np.pi


def layered_impedance(resistivities, thicknesses, period):
    """Wait's recursion, in ohms, for exp(+iwt)."""
    iwm = 2j * np.pi / period * MU0
    z = np.sqrt(iwm * resistivities[-1])
    for rho, h in zip(resistivities[-2::-1], thicknesses[::-1], strict=True):
        own, t = np.sqrt(iwm * rho), np.tanh(np.sqrt(iwm / rho) * h)
        z = own * (z + own * t) / (own + z * t)
    return z


def edi_text(name, periods, tensor, place=(-30.0, 139.0, 0.0), turned=0.0):
    """`tensor` is (period, 2, 2), in ohms."""

    def block(keyword, values):
        return f">{keyword} //{len(periods)}\n" + " ".join(f"{v:.8e}" for v in values) + "\n"

    text = f'>HEAD\nDATAID="{name}"\nLAT={place[0]}\nLONG={place[1]}\nELEV={place[2]}\n>=MTSECT\n'
    text += block("FREQ", 1 / periods) + block("ZROT", turned + 0 * periods)
    for part, z in zip(("XX", "XY", "YX", "YY"), tensor.reshape(-1, 4).T / 1000 / MU0, strict=True):
        text += block(f"Z{part}R", z.real) + block(f"Z{part}I", z.imag)
        text += block(f"Z{part}.VAR", np.abs(0.01 * z) ** 2)
    return text + ">END\n"


def write_stand_in(path):
    """A program with ModEM's command line and outputs, which lowers ln(rho) by 1 an iteration.

    It reads the control file by column, as ModEM does. A file `die` beside it kills it once.
    """
    path.write_text(f"""#!{sys.executable}
import os, sys
from pathlib import Path
if os.environ.get("SLURM_PROCID", "0") != "0":
    sys.exit()
_, _, _, prior, data, inverse, forward, covariance, *start = sys.argv
assert all(Path(name).is_file() for name in (forward, covariance))
prefix = Path(inverse).read_text().splitlines()[0][36:] + "_NLCG"
done = int(Path(start[0]).read_text()) if start else 0
lines = Path(prior).read_text().splitlines()
top = lines.index("0") + 1
for n in range(3 - done):
    values = [" ".join(str(float(v) - n - done) for v in line.split()) for line in lines[top:]]
    Path(f"{{prefix}}_{{n:03}}.rho").write_text("\\n".join(lines[:top] + values))
    Path(f"{{prefix}}_{{n:03}}.dat").write_text(Path(data).read_text())
    with open(prefix + ".log", "a") as log:
        word = "     with" if n else "    START"
        print(f"{{word}}: f=1.0E+00 m2=0.0E+00 rms=   {{3 - n - done}}.000000 lambda=1.0", file=log)
    if n:
        Path(f"{{prefix}}_{{n:03}}.prm").write_text(str(n + done))
        if (die := Path(__file__).with_name("die")).exists():
            die.unlink()
            os.kill(os.getpid(), 9)
""")
    path.chmod(0o755)
    return path
