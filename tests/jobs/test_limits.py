import resource

import pytest

from support.runs import QUICK, command, flags, write_survey


@pytest.mark.slow
@pytest.mark.parametrize(("kilobytes", "status"), [(1_500_000, 1), (3_000_000, 0)])
def test_under_a_limit_on_address_space_a_run_finishes_or_names_it(kilobytes, status, tmp_path):
    (site := tmp_path / "one.yaml").write_text("scheduler: local\nworkers: 1")
    source = write_survey(tmp_path / "s.sgy", (6, 30, 40))
    arguments = ["run", source, "-o", tmp_path / "run", "--site", site, *flags(QUICK)]
    limit = (kilobytes * 1024,) * 2
    ended = command(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit))
    assert ended.returncode == status, ended.stderr
    assert ("`ulimit -v` allows 1.5 GB" in ended.stderr) == bool(status)
