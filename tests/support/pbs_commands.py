"""qsub, qstat, qdel and pbsdsh in imitation: ``python pbs_commands.py SPOOL COMMAND ...``.

Jobs run on this host, with the habits of OpenPBS 23.06. Without -V they inherit no variable, and
their login shell replaces the PATH even with it. They start in the home folder with a umask of 077,
and their output is handed over at the end. pbsdsh starts a task for each of mpiprocs, with a bare
environment and the job's own output.
"""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

SPOOL = Path(sys.argv[1])
BARE = {"PATH": "/bin:/usr/bin", "HOME": os.environ["HOME"]}


def qsub(*arguments):
    *given, script = arguments
    text = Path(script).read_text()
    words = shlex.split(" ".join(re.findall(r"(?m)^#PBS (.*)", text))) + given
    options, line = dict(pairwise(words)), " ".join(words)
    id = f"{os.getpid()}.server"
    job = SPOOL / id
    job.mkdir()
    chunks, size = re.findall(r"select=(\d+)(\S*)", line)[-1]
    ranks = int((re.findall(r"mpiprocs=(\d+)", size) or [1])[0])
    (job / "nodes").write_text("".join(f"n{n}\n" * ranks for n in range(int(chunks))))
    (job / "script").write_text(text)
    (job / "name").write_text(options["-N"])
    variables = (
        (dict(os.environ) if "-V" in words else {}) | BARE | {"PBS_O_PATH": os.environ["PATH"]}
    )
    variables |= dict(pair.split("=", 1) for pair in options.get("-v", "").split(",") if pair)
    variables |= {"PBS_JOBID": id, "PBS_O_WORKDIR": os.getcwd(), "PBS_NODEFILE": f"{job}/nodes"}
    after = re.findall(r"depend=afterany:(\S+)", line)
    mask = int((re.findall(r"umask=(\d+)", line) or ["077"])[0], 8)
    orders = json.dumps([id, variables, after, mask])
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    mom = [sys.executable, __file__, SPOOL, "mom", orders]
    (job / "pid").write_text(str(subprocess.Popen(mom, start_new_session=True, **quiet).pid))
    print(id)


def mom(orders):
    id, variables, after, mask = json.loads(orders)
    job = SPOOL / id
    signal.signal(signal.SIGTERM, lambda *_: None)
    while not all((SPOOL / other / "ended").exists() for other in after):
        time.sleep(0.1)
    with (job / "output").open("a") as output:
        if not (job / "deleted").exists():
            streams = {"stdout": output, "stderr": output}
            subprocess.run(
                ["bash", job / "script"], cwd=SPOOL, env=variables, umask=mask, **streams
            )
    with suppress(OSError):
        shutil.copy(job / "output", f"{(job / 'name').read_text()}.o{id.partition('.')[0]}")
    (job / "ended").touch()
    os.killpg(0, signal.SIGKILL)


def qstat(_, *ids):
    ended = [id for id in ids if (SPOOL / id / "ended").exists()]
    for id in ids:
        if id in ended:
            print(f"qstat: {id} Job has finished, use -x or -H", file=sys.stderr)
        else:
            state = "R" if (SPOOL / id / "output").exists() else "H"
            name = (SPOOL / id / "name").read_text()
            print(f"Job Id: {id}\n    Job_Name = {name}\n    job_state = {state}\n")
    sys.exit(35 if ended else 0)


def qdel(*ids):
    for job in (SPOOL / id for id in ids):
        if not (job / "ended").exists():
            (job / "deleted").touch()
            os.killpg(int((job / "pid").read_text()), signal.SIGTERM)


def pbsdsh(*arguments):
    id, split = os.environ["PBS_JOBID"], arguments.index("--")
    ranks = 1 if "-n" in arguments[:split] else len((SPOOL / id / "nodes").read_text().split())
    with (SPOOL / id / "output").open("a") as output:
        how = {"cwd": SPOOL, "env": BARE | {"PBS_JOBID": id}, "stdout": output, "stderr": output}
        for task in [
            subprocess.Popen(arguments[split + 1 :], umask=0o77, **how) for _ in range(ranks)
        ]:
            task.wait()


if __name__ == "__main__":
    globals()[sys.argv[2]](*sys.argv[3:])
