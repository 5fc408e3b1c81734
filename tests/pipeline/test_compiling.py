import pytest

from support.runs import QUICK, command, flags, worked_steps, write_survey
from texture_dask.kernels.compiler import cache_folder


@pytest.mark.slow
def test_a_small_survey_on_threads_gives_what_workers_compile_for_and_draw(tmp_path):
    def run(name, *site):
        done = command("run", source, "-o", tmp_path / name, *flags(QUICK), *site)
        assert done.returncode == 0, done.stderr
        assert (tmp_path / name / "figures/domains.png").exists()
        return (tmp_path / name / "run.log").read_text()

    source = write_survey(tmp_path / "survey.sgy")
    (cache_folder() / "compiled").unlink(missing_ok=True)

    assert "on threads" in run("threads")
    assert "Site local; dashboard" in run("workers", "--site", "local")
    assert "compile" not in worked_steps(tmp_path / "threads")
    assert (cache_folder() / "compiled").exists()
    for name in ("scores.csv", "figures/domains.png", "figures/entropy.png"):
        one, other = ((tmp_path / run / name).read_bytes() for run in ("threads", "workers"))
        assert one == other
