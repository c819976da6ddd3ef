"""Zero and repeated columns, on a matrix whose answers can be read off."""

import numpy as np

from reglib.cur._matrix import covers_all, distinct, representatives

#: Column 1 is zero, column 3 is minus column 0, and column 4 is only a multiple of column 2.
X = np.array([[1.0, 0, 0, -1, 0], [2, 0, 1, -2, 2]])


def test_a_column_is_represented_by_its_first_copy_up_to_sign():
    first_copy = representatives(X)
    assert first_copy.tolist() == [0, -1, 2, 0, 4]
    assert distinct(first_copy).tolist() == [0, 2, 4]


def test_any_copy_covers_a_column():
    first_copy = representatives(X)
    assert covers_all(first_copy, np.array([2, 3, 4]))
    assert not covers_all(first_copy, np.array([0, 2, 3]))
