"""What the magnetotelluric tests share: closed forms, and files as other programs write them."""

import sys
from pathlib import Path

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
    """A program with Mod2DMT's command line, outputs and habits; see modem_stand_in.py."""
    source = Path(__file__).with_name("modem_stand_in.py").read_text()
    path.write_text(f"#!{sys.executable}\n{source}")
    path.chmod(0o755)
    return path
