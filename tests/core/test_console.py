"""Printing never raises, whatever the console can encode."""

import io
import sys

import numpy as np
import pytest

from reglib import trend
from reglib._core import console


@pytest.fixture
def printed(monkeypatch):
    def printed(encoding, call):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "stderr", stream)
        call()
        stream.seek(0)
        return stream.read()

    return printed


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "lambda"), ("ascii", "lambda"), ("utf-8", "λ")]
)
def test_a_result_prints_alone_and_in_a_list(printed, encoding, name):
    fit = trend.hp_filter(np.arange(20.0) ** 2, 10)
    assert printed(encoding, lambda: print(fit, [fit])).count(f"{name}: 10") == 2


def test_a_command_keeps_what_can_be_encoded(printed):
    def command():
        console.spell_out_unprintable()
        print("é × ℓ1 売")

    assert printed("cp1252", command) == "é × l1 \\u58f2\n"
