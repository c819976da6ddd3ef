"""Thread limits, parallel jobs and Ctrl-C."""

import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from reglib._core import threads
from reglib._core.jit import jit


@pytest.mark.skipif(not threads.can_limit_blas(), reason="this BLAS takes no limit")
def test_overlapping_holds_leave_the_count_as_they_found_it():
    def counts():
        return [library.num_threads for library in threads._libraries()]

    with threadpool_limits(2):
        before = counts()
        first, second = threads.one_pool(), threads.one_pool(every=True)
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


def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt():
    @jit
    def wait(flag):
        while np.sum(flag) < 1:
            flag[1:] = 0
        return np.zeros(2), np.zeros(2)

    def interrupt():
        signal.raise_signal(signal.SIGINT)
        flag[0] = 1

    wait(np.ones(99))
    flag = np.zeros(99)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, interrupt).start()
            wait(flag)
    finally:
        signal.signal(signal.SIGINT, previous)
