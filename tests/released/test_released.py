"""What was written against reglib 0.1.0 keeps working, and what was stored with it opens whole."""

import json
import pickle
import pkgutil
import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import papermill
import pytest
from sklearn.base import clone

from reglib import report
from reglib._files import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::reglib.DoubtWarning")  # its grids are short

HERE = Path(__file__).parent
program = SimpleNamespace(**runpy.run_path(str(HERE / "program.py")))
STORED = pickle.loads((HERE / "results.pickle").read_bytes())
INTERFACE = json.loads((HERE / "interface.json").read_bytes())


def check(name, result, tolerance):
    _, attributes, expected = STORED[name]
    assert [item for item in attributes if not hasattr(result, item)] == []
    for found, wanted in zip(program.answers(name, result), expected, strict=True):
        np.testing.assert_allclose(np.asarray(found, float), wanted, tolerance, tolerance)


@pytest.mark.parametrize("name", program.CALLS)
def test_the_program_gets_the_same_answers(name):
    check(name, program.CALLS[name](), 1e-3)  # a duality gap of 1e-7 fixes about that many digits


@pytest.mark.parametrize("name", program.CALLS)
def test_a_stored_result_works_and_can_be_stored_again(name):
    result = pickle.loads(STORED[name][0])
    check(name, result, 1e-6)
    check(name, pickle.loads(pickle.dumps(result)), 1e-6)
    assert type(result).__name__ in repr(result) and type(result).__name__ in result._repr_html_()
    if "plot" in STORED[name][1]:
        assert result.plot().has_data()
        plt.close("all")


@pytest.mark.parametrize("name", ["selector", "classifier", "regressor"])
def test_a_stored_estimator_refits(name):
    estimator = pickle.loads(STORED[name][0])
    target = program.LABELS if name == "classifier" else program.Y
    check(name, clone(estimator).fit(program.X, target), 1e-3)
    check(name, estimator.fit(program.X, target), 1e-3)


def test_a_record_of_format_1_opens():
    record = report.recorded("record", folder=HERE)
    assert record["rows"] == [{"case": "λ = 1", "seconds": 0.25, "gaps": program.X[0].tolist()}]
    assert record["versions"]["reglib"] == "0.1.0" and record["hardware"] and record["date"]


def test_every_function_takes_the_arguments_that_it_took():
    for name, (named, positional) in INTERFACE["functions"].items():
        now_named, now_positional = program.arguments(pkgutil.resolve_name(f"reglib.{name}"))
        assert set(named.split()) <= set(now_named), name
        assert now_positional[: len(positional.split())] == positional.split(), name


def test_every_notebook_takes_the_parameters_that_it_took():
    for stem, names in INTERFACE["notebooks"].items():
        found = papermill.inspect_notebook(ROOT / "notebooks" / f"{stem}.ipynb")
        assert set(names.split()) <= set(found), stem
