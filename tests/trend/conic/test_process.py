"""A large conic program runs in a process of its own, so that Ctrl-C can stop it."""

import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from reglib import trend
from reglib.trend._conic import process


def test_another_process_gives_the_same_answer(monkeypatch):
    y = trend.synthetic(200)[0]
    here = trend.decompose(y, 500, loss="absolute")
    monkeypatch.setattr(process, "LARGE", 0)
    monkeypatch.delattr("clarabel.DefaultSolver")
    np.testing.assert_array_equal(trend.decompose(y, 500, loss="absolute").trend, here.trend)


@pytest.mark.skipif(sys.platform == "win32", reason="signals a thread")
def test_ctrl_c_ends_the_process_before_it_has_finished(monkeypatch):
    started, main = [], threading.get_ident()

    class Watched(subprocess.Popen):
        def communicate(self, *arguments, **options):
            started.append(self)
            threading.Timer(0.1, signal.pthread_kill, (main, signal.SIGINT)).start()
            return super().communicate(*arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", Watched)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            trend.decompose(trend.synthetic(50_000)[0], 500, loss="absolute")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert started[0].wait() == -signal.SIGKILL
