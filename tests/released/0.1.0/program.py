"""A program written against reglib 0.1.0. Never edit it to make a test pass.

Run with that version (commit a7c0626), it wrote the .pickle and .json files beside it.
"""

import importlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from reglib import cur, datasets, estimators, path, report, trend

HERE = Path(__file__).parent
rng = np.random.RandomState(0)  # this generator's stream is frozen
X = rng.normal(size=(60, 5)) @ (np.eye(5) + 0.3 * rng.normal(size=(5, 5)))
Y = X @ [2.0, -1.0, 0.0, 0.0, 0.5] + rng.normal(size=60)
LABELS = np.where(Y + rng.normal(size=60) > 0, "yes", "no")
FRAME = pd.DataFrame(X, columns=list("abcde"))
T = np.cumsum(rng.uniform(0.5, 1.5, size=60))
V = np.abs(T - 25) + rng.normal(size=60)
DATED = pd.Series(V, pd.date_range("2020-01-01", periods=60), name="sales")
LAMS = [20.0, 5.0, 1.0]

#: One result of each kind.
CALLS = {
    "path": lambda: path.solve(X, LABELS, LAMS),
    "path_fit": lambda: path.solve(FRAME, Y, LAMS, loss="squared", standardize=True).at(5.0),
    "path_l2": lambda: path.solve(X, np.abs(Y).round(), LAMS, loss="poisson", penalty="l2"),
    "path_tracked": lambda: path.track(X, LABELS, lam_start=1.0, lam_stop=1.1, step=0.02),
    "path_density": lambda: path.density(Y, LAMS, n_basis=8),
    "path_cv": lambda: path.cross_validate(X, LABELS, LAMS, folds=3),
    "cur_newton": lambda: cur.column_path(X, [0.8, 0.3]),
    "cur_ida": lambda: cur.column_path(X, [0.8, 0.3], method="ida", tol=1e-9),
    "cur_ida_replayed": lambda: cur.column_path(X, [0.8, 0.3], method="ida", tol=1e-9),
    "cur_decomposition": lambda: cur.decompose(FRAME, 2, 4),
    "cur_joint": lambda: cur.select_jointly(X[:8], *np.multiply(cur.joint_lambda_max(X[:8]), 0.3)),
    "cur_bounds": lambda: cur.bound_trace(X, 0.8),
    "trend": lambda: trend.l1_filter(V, 30.0, t=T),
    "trend_dated": lambda: trend.l1_filter(DATED, 30.0, t=DATED.index),
    "trend_cubic": lambda: trend.l1_filter(V, 300.0, order=4),
    "trend_interior": lambda: trend.l1_filter(V, 30.0, method="interior_point"),
    "trend_polished": lambda: trend.polish(trend.l1_filter(V, 30.0)),
    "trend_path": lambda: trend.l1_path(V, LAMS),
    "trend_cv": lambda: trend.cross_validate(V, [3000.0, 100.0, 0.01]),
    "trend_hp": lambda: trend.hp_filter(V, 100.0),
    "trend_parts": lambda: trend.decompose(V, 30.0, spikes=1.5, periods=[7]),
    "trend_vector": lambda: trend.vector_filter(np.column_stack([V, Y]), 30.0),
    "trend_spatial": lambda: trend.spatial_filter(X[:6], 0.5),
    "selector": lambda: estimators.CURSelector(2).fit(X),
    "classifier": lambda: estimators.PathClassifierCV(LAMS, folds=3).fit(X, LABELS),
    "regressor": lambda: estimators.PathRegressorCV(LAMS, folds=3).fit(X, Y),
    "prices": lambda: datasets.Prices(DATED.index.to_numpy(), V, "bundled"),
    "dataset": lambda: datasets.Dataset(X, None, np.array(list("abcde")), "bundled"),
}


def answers(name, result):
    """What the program reads from a result, beyond its fields."""
    if name.endswith("_cv"):
        kind = "path_fit" if name == "path_cv" else "trend"
        return [result.lam, result.lam_min, *answers(kind, result.fit)]
    if name == "path_fit":
        return [result.coef, result.intercept, result.predict(FRAME[:3])]
    if name == "path_density":
        return [result.predict(Y[:3], 5.0)]
    if name.startswith("path"):
        return [result.coefs, result.predict(X[:3], result.lams[1]), result.at(result.lams[1]).coef]
    if name.startswith(("cur_newton", "cur_ida")):
        return [result.objectives, *result.columns, result.weights(0), result.weights(1)]
    if name in ("trend", "trend_cubic", "trend_polished"):
        slopes = [segment.slope for segment in result.segments]
        return [result.trend, result.kinks, result.error, slopes, result.predict([3.5, 70.0])]
    return {
        "cur_decomposition": lambda r: [r.columns, r.C],
        "cur_joint": lambda r: [r.columns, r.rows, r.objective],
        "cur_bounds": lambda r: [r.upper[0], r.scores[0], r.lower[0]],
        "trend_dated": lambda r: [r.trend, r.dual, r.predict(DATED.index.shift(9)[-3:])],
        "trend_interior": lambda r: [r.trend, r.objective],
        "trend_path": lambda r: [r.trends, r.n_kinks, trend.extension_interval(r.fits[0])],
        "trend_hp": lambda r: [r.trend, r.cycle, r.predict([70.0])],
        "trend_parts": lambda r: [r.fitted, r.objective, r.predict([70.0])],
        "trend_vector": lambda r: [r.trend, r.predict([70.0])],
        "trend_spatial": lambda r: [r.trend],
        "selector": lambda r: [r.transform(X[:3])],
        "classifier": lambda r: [r.coef_, r.predict_proba(X[:3]), r.predict(X) == "yes"],
        "regressor": lambda r: [r.coef_, r.predict(X[:3])],
        "prices": lambda r: [r.log_close],
        "dataset": lambda r: [r.X],
    }[name](result)


def arguments(function):
    """The names that a call may use, and those that it may give by position."""
    found = inspect.signature(function).parameters.values()
    named = [p.name for p in found if p.kind != p.VAR_KEYWORD]
    return named, [p.name for p in found if p.kind == p.POSITIONAL_OR_KEYWORD]


if __name__ == "__main__":
    from reglib.report import _notebooks

    stored = {}
    for name, call in CALLS.items():
        # A large path keeps no W, and solves for it again on request.
        sys.modules["reglib.cur._path"]._KEPT_BYTES = 0 if "replayed" in name else 64e6
        result = call()
        names = [item for item in dir(result) if item[0] != "_" and hasattr(result, item)]
        read = [np.asarray(answer, float) for answer in answers(name, result)]
        stored[name] = pickle.dumps(result), names, read
    (HERE / "results.pickle").write_bytes(pickle.dumps(stored))
    report.record("record", [{"case": "λ = 1", "seconds": 0.25, "gaps": X[0]}], folder=HERE)

    interface = {"functions": {}, "notebooks": {}}
    for package in ("path", "cur", "trend", "datasets", "estimators", "report", "report.full"):
        module = importlib.import_module(f"reglib.{package}")
        for item in module.__all__:
            if inspect.isfunction(function := getattr(module, item)) or package == "estimators":
                interface["functions"][f"{package}.{item}"] = [*map(" ".join, arguments(function))]
    for stem in _notebooks.stems():
        interface["notebooks"][stem] = " ".join(
            _notebooks._parameter_types(_notebooks.locate(stem))
        )
    (HERE / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
