"""Putting the imitation of PBS where a test's PATH can find it."""

import shlex
import sys
from pathlib import Path


def imitate_pbs(spool):
    """Make a folder of PBS's commands, and return it."""
    spool.mkdir()
    for name in ("qsub", "qstat", "qdel", "pbsdsh"):
        command = [sys.executable, Path(__file__).with_name("pbs_commands.py"), spool, name]
        (spool / name).write_text(f'#!/bin/bash\nexec {shlex.join(map(str, command))} "$@"\n')
        (spool / name).chmod(0o755)
    return spool
