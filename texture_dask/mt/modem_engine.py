"""The ModEM engine: writes its files, runs it on the site, and reads its results back."""

from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError, RunError, warn
from texture_dask.files import write_text
from texture_dask.jobs.folder import RunFolder
from texture_dask.mt import modem_runs
from texture_dask.mt.modem_runs import OUTPUT
from texture_dask.mt.problems import InverseProblem, Inversion, Tick
from texture_dask.mt.settings import ModemOptions
from texture_dask.sites import mpi
from texture_dask.sites.profiles import Site

_SCRIPT = "job.sh"
_SHORTEST_2D_PERIOD = 1e-5


@dataclass(frozen=True)
class Modem:
    """The inversion engine that runs ModEM, by a `job.sh` in a folder under `modem/`."""

    options: ModemOptions
    site: Site
    folder: RunFolder

    def check(self, problem: InverseProblem) -> None:
        program = self._program(problem)
        if not mpi.is_installed(self.site, program):
            raise InputError(
                f"ModEM's {program} was not found. Set modem.program to its path, load its module "
                "in the site's job_script_prologue, or set inversion.engine to embedded."
            )
        launcher, _ = self._launch(problem)
        if launcher and not self.site.queued and not mpi.is_installed(self.site, launcher[0]):
            raise InputError(
                f"{launcher[0]} was not found. Set modem.launcher, or for a serial ModEM set "
                "modem.processes to 1."
            )
        if problem.mesh.is_2d and problem.data.periods[0] < _SHORTEST_2D_PERIOD:
            raise InputError(
                f"2D ModEM's output cannot tell periods under {_SHORTEST_2D_PERIOD:g} s apart. "
                "Set data.periods."
            )
        if problem.mesh.is_2d and problem.relaxed:
            warn("2D ModEM smooths across every boundary, so prior.relax has no effect.")

    def invert(self, problem: InverseProblem, key: str, tick: Tick) -> Inversion:
        folder = self.folder.path / "modem" / key

        def done() -> int:
            return len(modem_runs.history(folder)[1:])

        while mpi.exit_status(folder) != 0:
            before = done()
            folder.mkdir(parents=True, exist_ok=True)
            for name, text in self.files(problem, folder).items():
                write_text(folder / name, text)
            script = folder / _SCRIPT
            mpi.run_script(
                self.site, self.folder.site, script, lambda: tick(modem_runs.history(folder))
            )
            status = mpi.exit_status(folder)
            # A job that ran out of time is followed by another, as long as each gets further.
            was_killed = status is None or status > 128
            if status != 0 and not (self.site.queued and was_killed and done() > before):
                ended = "was stopped" if status is None else f"ended with status {status}"
                raise RunError(f"ModEM {ended}. See {folder / OUTPUT}, and repeat the command.")
        return modem_runs.read_inversion(folder, problem)

    def files(self, problem: InverseProblem, folder: Path) -> dict[str, str]:
        """Return the files of the next attempt in a folder, its script among them."""
        start = modem_runs.restart_file(folder)
        launcher, processes = self._launch(problem)
        command = [*launcher, self._program(problem), *modem_runs.ARGUMENTS]
        command += [start.name] if start else []
        script = mpi.mpi_script(self.site, self.folder.site, folder, command, processes, OUTPUT)
        return modem_runs.input_files(problem, self.options.smoothing, folder) | {_SCRIPT: script}

    def _program(self, problem: InverseProblem) -> str:
        return self.options.program or ("Mod2DMT" if problem.mesh.is_2d else "Mod3DMT")

    def _launch(self, problem: InverseProblem) -> tuple[list[str], int]:
        """ModEM has work for a process for each period and polarisation, and for a master."""
        wanted = self.options.processes or 2 * len(problem.data.periods) + 1
        return mpi.launch_words(self.site, self.options.launcher, wanted)
