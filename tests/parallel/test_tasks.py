import gc
import os
import threading

import dask
import pytest
from distributed import Event, Future, wait
from threadpoolctl import threadpool_info, threadpool_limits

from texture_dask.parallel import tasks
from texture_dask.parallel.tasks import run_tasks
from texture_dask.parallel.threads import one_blas_thread


@pytest.mark.parametrize(("threads", "most_ahead"), [(2, 4), (16, 2 * 16 * 4)])
def test_every_item_is_done_once_and_few_are_taken_ahead(threads, most_ahead):
    taken, results, reports = [], {}, []
    items = (taken.append(n) or n for n in range(1000))

    with dask.config.set(num_workers=threads):
        for item, result in run_tasks(
            abs, items, step="s", total=1000, progress=lambda *r: reports.append(r)
        ):
            assert item not in results
            assert len(taken) - len(results) <= most_ahead
            results[item] = result

    assert results == {n: n for n in range(1000)}
    assert (reports[0], reports[-1]) == (("s", 0, 1000), ("s", 1000, 1000))


@pytest.fixture
def many_threads(client, monkeypatch):
    """As on a large site, where the driver fetches many results together."""
    monkeypatch.setattr(tasks._Workers, "threads", lambda self, backlog: 64)


@pytest.mark.usefixtures("many_threads")
def test_a_large_site_pairs_each_item_with_its_result_though_a_worker_dies(tmp_path):
    def square(n):
        if n == 700 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return n * n

    found = list(run_tasks(square, range(1000), step="s", total=1000))

    assert (tmp_path / "died").exists()
    assert sorted(found) == [(n, n * n) for n in range(1000)]


def test_results_that_are_ready_are_fetched_together(client, monkeypatch):
    futures = client.map(abs, [-1, -2, -3])
    wait(futures)
    monkeypatch.setattr(tasks._Workers, "_result", None)

    assert [result for _, result in tasks._Workers(abs, client, "s").results(futures)] == [1, 2, 3]


@pytest.mark.usefixtures("many_threads")
def test_a_fault_in_one_of_many_tasks_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda n: 1 / (n - 300), range(1000), step="s", total=1000))


def test_a_fetch_that_is_given_up_logs_no_traceback(client, monkeypatch, caplog):
    monkeypatch.setattr(tasks, "_FETCH_SECONDS", 0.1)
    workers, gate = tasks._Workers(Event.wait, client, "s"), Event()
    futures = workers.submit([[gate], [gate]])
    monkeypatch.setattr(Future, "status", "finished")  # As when their worker has only just died.
    assert [result for _, result in workers.results(futures)] == [None, None]

    workers.abandon(futures)
    gate.set()
    gc.collect()

    assert not [record for record in caplog.records if record.exc_info]


def test_the_synchronous_scheduler_keeps_tasks_in_the_callers_thread():
    with dask.config.set(scheduler="synchronous"):
        found = run_tasks(lambda _: threading.get_ident(), range(9), step="s", total=9)
        assert {thread for _, thread in found} == {threading.get_ident()}


def test_a_resumed_step_spreads_what_is_left_over_all_the_threads():
    together = threading.Barrier(16, timeout=20)  # Broken, if a task holds two of the items.
    with dask.config.set(scheduler="threads", num_workers=16):
        found = run_tasks(lambda _: together.wait(), range(16), step="s", total=9999, done=9983)
        assert len(list(found)) == 16


def test_the_blas_limit_holds_until_the_last_thread_leaves():
    def limits():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert limits() == {1}
        second.__exit__(None, None, None)
        assert limits() == {2}
