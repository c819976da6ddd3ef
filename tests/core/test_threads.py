"""Thread limits and parallel jobs."""

import threading
import time
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from reglib._core import threads


@pytest.mark.skipif(not threads.can_limit_blas(), reason="this BLAS takes no limit")
def test_overlapping_holds_leave_the_count_as_they_found_it():
    def counts():
        return [library.num_threads for library in threads._libraries()]

    with threadpool_limits(2):
        before = counts()
        first, second = threads.limit_blas_threads(), threads.limit_blas_threads(every=True)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert set(counts()) == {1}
        second.__exit__(None, None, None)
        assert counts() == before


def test_numpys_blas_is_found_in_the_wheels_of_every_system():
    folders = ["site/numpy.libs", "site/numpy/.dylibs", "site/scipy/.dylibs", "usr/lib"]
    assert [threads._is_numpys(Path(f, "blas")) for f in folders] == [True, True, False, False]


@pytest.mark.parametrize("n_jobs", [None, 1, 3, -1, -50])
def test_jobs_come_back_in_order(n_jobs):
    assert threads.parallel_map(abs, range(-4, 0), n_jobs) == [4, 3, 2, 1]


def test_an_error_stops_the_other_jobs():
    started, ended = threading.Event(), []

    def job(item):
        if item == 0:
            started.wait()
            raise KeyboardInterrupt
        started.set()
        for _ in range(2000):
            time.sleep(0.01)
        ended.append(item)

    with pytest.raises(KeyboardInterrupt):
        threads.parallel_map(job, range(2), 2)
    assert ended == []
