"""The linear algebra under a Newton step."""

import signal
import threading

import numpy as np
import pytest

from reglib.path._newton import interruptibly, solve_face


def test_a_face_is_solved_even_where_two_columns_are_equal():
    B = np.random.default_rng(0).normal(size=(9, 5))[:, [0, 1, 2, 3, 4, 0]]
    H, face, ridge = B.T @ B, np.array([0, 2, 3, 5]), np.array([0, 0, 2.0, 0, 0, 0])
    step = solve_face(H, face, ridge, H[1])
    np.testing.assert_allclose((H + np.diag(ridge))[np.ix_(face, face)] @ step, H[1, face])


def test_a_long_call_returns_or_raises_as_it_would():
    assert interruptibly(1e12, divmod, 7, 2) == (3, 1)
    with pytest.raises(np.linalg.LinAlgError):
        interruptibly(1e12, np.linalg.cholesky, -np.eye(2))


def test_ctrl_c_does_not_wait_for_a_long_call():
    released, finished = threading.Event(), threading.Event()

    def long_call():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            released.wait(20)
            finished.set()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interruptibly(1e12, long_call)
        assert not finished.is_set()
    finally:
        released.set()
        signal.signal(signal.SIGINT, before)
