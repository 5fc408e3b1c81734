import pytest
from distributed import Client

from texture_dask.parallel.tasks import run_tasks


@pytest.mark.parametrize("fault", [TimeoutError, UnboundLocalError])
def test_a_tasks_own_fault_is_not_taken_for_a_lost_fetch(fault):
    def fail(item):
        raise fault("the task's own")

    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with Client(**options), pytest.raises(fault, match="task's own"):
        list(run_tasks(fail, [0], step="fail", total=1))
