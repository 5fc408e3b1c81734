import dask
import pytest

from texture_dask.survey.tasks import run_tasks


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
