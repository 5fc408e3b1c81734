import gc
import heapq
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures import wait as futures_wait
from functools import partial

import dask
import numpy as np
import pytest
from distributed import Event, Future, wait
from threadpoolctl import threadpool_info, threadpool_limits

from texture_dask.parallel import pools, tasks
from texture_dask.parallel.tasks import joined, reduce_tasks, run_tasks
from texture_dask.parallel.threads import one_blas_thread


@pytest.mark.parametrize(("threads", "most_ahead"), [(2, 4), (16, 32)])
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
    monkeypatch.setattr(pools.Workers, "threads", lambda self, backlog: 64)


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


@pytest.mark.usefixtures("many_threads")
def test_workers_combine_results_though_one_dies(tmp_path, monkeypatch):
    def square(n):
        if n == 700 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return [n * n]

    monkeypatch.setattr(tasks, "MOST_TASKS", 128)
    found = list(reduce_tasks(square, joined, range(1000), step="s", total=1000))

    assert len(found) == 64  # Two tasks for each thread, and in each branch.
    assert all(squares == [n * n for n in some] for some, squares in found)
    assert sorted(n for some, _ in found for n in some) == list(range(1000))


@pytest.mark.parametrize("items", [1, 2399, 5041, 8836, 79524])
def test_items_are_shared_so_that_thousands_of_threads_end_together(items):
    sizes = [len(task) for task in tasks._Waiting(iter(range(items)), items).tasks(2400)]
    loads = [0] * 2400
    for size in sizes:
        heapq.heapreplace(loads, loads[0] + size)

    assert (sum(sizes), max(loads)) == (items, -(-items // 2400))
    assert len(sizes) <= tasks.MOST_TASKS


def test_threads_combine_results_too():
    with dask.config.set(scheduler="threads", num_workers=96):
        found = list(reduce_tasks(abs, sum, range(600), step="s", total=600))

    assert len(found) == 200
    assert all(total == sum(some) for some, total in found)


def test_large_arrays_reach_the_workers_through_a_shared_folder(client, tmp_path, monkeypatch):
    table, sent = np.arange(10**6), []
    monkeypatch.setitem(pools._shared_folders, client, tmp_path)
    get = client.get
    monkeypatch.setattr(client, "get", lambda *a, **k: sent.append(pickle.dumps(a)) or get(*a, **k))
    monkeypatch.setattr(pools, "current_client", lambda: client)

    found = dict(run_tasks(partial(np.take, table), [5, 999_999], step="s", total=2))

    assert found == {5: 5, 999_999: 999_999}
    assert 0 < sum(map(len, sent)) < 10**4
    assert not list(tmp_path.iterdir())


def test_results_that_are_ready_are_fetched_together(client, monkeypatch):
    futures = client.map(abs, [-1, -2, -3])
    wait(futures)
    monkeypatch.setattr(pools.Workers, "_result", None)

    found = pools.Workers(abs, None, client, "s").results(futures)
    assert [result for *_, result in found] == [1, 2, 3]


@pytest.mark.usefixtures("many_threads")
def test_a_fault_in_one_of_many_tasks_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda n: 1 / (n - 300), range(1000), step="s", total=1000))


def test_a_fetch_that_is_given_up_logs_no_traceback(client, monkeypatch, caplog):
    monkeypatch.setattr(pools, "_FETCH_SECONDS", 0.1)
    workers, gate = pools.Workers(lambda gates: gates[0].wait(), None, client, "s"), Event()
    futures = workers.submit([[[gate]], [[gate]]])
    monkeypatch.setattr(Future, "status", "finished")  # As when their worker has only just died.
    assert [is_fetched for _, is_fetched, _ in workers.results(futures)] == [False, False]

    workers.close(futures)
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


def test_one_threads_computing_here_does_not_take_anothers_tasks_from_the_workers(client):
    with ThreadPoolExecutor(1) as other:
        with pools.computing_here():
            found = other.submit(pools.current_client)
            assert pools.current_client() is None
            assert not futures_wait([found], 0.2).done
        assert found.result(20) is client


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
