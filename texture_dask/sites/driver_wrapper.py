"""Runs the driver inside its job: ``python -m texture_dask.sites.driver_wrapper ... -- COMMAND``.

It records how the driver ended, which the scheduler soon forgets, and ends its worker jobs. Near
the wall time, or on SIGUSR1, it stops the driver and queues the same script again.
"""

import argparse
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError, RunError
from texture_dask.sites.site_folder import JobOutcome, SiteFolder
from texture_dask.sites.values import wall_time_margin

_CANCELLED = JobOutcome("cancelled", "The scheduler told the job to stop.")


class DriverWrapper:
    def __init__(self, folder: SiteFolder, job: str, successors: int, variables: list[str]) -> None:
        self._folder = folder
        self._job = job
        self._successors = successors
        self._variables = variables
        self._signals: set[int] = set()
        for number in (signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, self._note)

    def run(self, command: list[str], time_left: float, margin: float) -> JobOutcome:
        self._folder.clear_outcome(self._job)  # A requeued job keeps its id.
        try:
            driver = subprocess.Popen(command)
        except OSError as error:
            return JobOutcome("failed", f"{command[0]} cannot be run: {error.strerror}.")
        deadline = time.monotonic() + time_left - margin
        while driver.poll() is None and not self._signals and time.monotonic() < deadline:
            time.sleep(0.1)
        out_of_time = driver.poll() is None
        if signal.SIGTERM in self._signals:
            self._folder.set_outcome(self._job, _CANCELLED)  # SIGKILL may follow at any moment.
            # The scheduler signals the driver too, and a second signal would cut short its exit.
            _wait(driver, 3)
        driver.terminate()
        if not _wait(driver, margin / 2):
            driver.kill()
        status = driver.wait()
        self._end_workers()
        if cancelled := self._cancellation():
            return cancelled
        if out_of_time:
            return self._hand_over(margin / 4)
        if status < 0:
            return JobOutcome("failed", f"The driver was killed by {signal.Signals(-status).name}.")
        if status:
            return JobOutcome("failed", f"The driver exited with status {status}.")
        return JobOutcome("done")

    def _note(self, number: int, frame: Any) -> None:
        self._signals.add(number)

    def _cancellation(self) -> JobOutcome | None:
        told_to_stop = _CANCELLED if signal.SIGTERM in self._signals else None
        return self._folder.outcome(self._job) or told_to_stop

    def _end_workers(self) -> None:
        # A driver that was refused because another is at work must leave that one's workers be.
        if self._folder.owner() != self._job:
            return
        try:
            self._folder.clear_workers()
        except (InputError, RunError) as error:
            print(f"Worker jobs may be left in the queue: {error}", file=sys.stderr)

    def _hand_over(self, patience: float) -> JobOutcome:
        advice = "Submit again to go on from here"
        entry = next((e for e in self._folder.entries("driver") if e.id == self._job), None)
        if entry is None or entry.predecessors >= self._successors:
            return JobOutcome(
                "failed",
                f"The wall time ran out, and driver.successors allows no more jobs. {advice}.",
            )
        logs = Path(entry.log).parent
        try:
            # A limit on jobs may count the workers until they have gone.
            successor = self._folder.submit(
                entry.scheduler, "driver", logs, self._variables, entry, patience
            )
        except (InputError, RunError) as error:
            return JobOutcome("failed", f"The wall time ran out. {advice}: {error}")
        if cancelled := self._cancellation():
            self._folder.cancel(("driver",), outcome=cancelled)
            return cancelled
        return JobOutcome(
            "done", f"The wall time is near, so job {successor.id} goes on from here."
        )


def _wait(process: subprocess.Popen[bytes], seconds: float) -> bool:
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--job", required=True)
    for option in ("--successors", "--walltime", "--elapsed"):
        parser.add_argument(option, type=int, required=True)
    parser.add_argument("--variable", action="append", default=[])
    parser.add_argument("command", nargs="+")
    options = parser.parse_args()
    folder = SiteFolder(options.folder)
    outcome = DriverWrapper(folder, options.job, options.successors, options.variable).run(
        options.command, options.walltime - options.elapsed, wall_time_margin(options.walltime)
    )
    print(f"Job {options.job} {outcome.state}. {outcome.reason}".strip(), file=sys.stderr)
    folder.set_outcome(options.job, outcome)
    sys.exit(outcome.state != "done")


if __name__ == "__main__":
    main()
