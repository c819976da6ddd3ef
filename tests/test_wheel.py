"""The wheel, installed in an environment of its own and used from outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from reglib._core.files import ROOT

BARE = """
import sys

class Bare:
    def find_spec(self, name, *_):
        if name in {"matplotlib", "pandas", "sklearn", "cvxpy", "statsmodels", "IPython", "rdata"}:
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Bare())
import reglib
from reglib import cur, datasets, path, trend

assert "site-packages" in reglib.__file__
spam, y = datasets.load_spam("bundled"), datasets.load_sp500("bundled").log_close
X, labels = spam.X[::20, :6], spam.y[::20]
fits = [
    path.solve(X, labels),
    path.track(X, labels, lam_start=1.0, lam_stop=1.1, step=0.001),
    cur.column_path(X),
    cur.column_path(X, method="ida"),
    trend.l1_filter(y, 50),
    trend.l1_filter(y, 50, method="interior_point"),
]
print(all(fit.converged for fit in fits), trend.hp_filter(y).trend.shape)
"""


def test_wheel_runs_outside_the_checkout_and_leaves_site_packages_alone(tmp_path):
    def run(*command, cwd=tmp_path):
        variables = os.environ | {"REGLIB_DATA": str(tmp_path / "data"), "PYTHONPATH": ""}
        done = subprocess.run(
            command, cwd=cwd, env=variables, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    home = tmp_path / "venv"
    venv.create(home)
    python, wheel = home / "bin" / "python", next(tmp_path.glob("*.whl"))
    pip = (sys.executable, "-m", "pip", "--python", python)
    run(*pip, "install", "--no-deps", "--no-index", wheel)
    packages = Path(run(python, "-c", "import site; print(site.getsitepackages()[0])").strip())
    # Borrow the dependencies. Their folder's own .pth files, and so the checkout, stay out.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    installed = set(packages.rglob("*"))
    assert packages / "reglib" / "py.typed" in installed
    notices = {file.name for file in packages.glob("reglib-*.dist-info/licenses/**/*")}
    assert {"LICENSE", "DATA.md", "NCSA.txt", "Artistic-2.0.txt"} <= notices

    assert run(python, "-c", BARE) == "True (2000,)\n"
    run(home / "bin" / "reglib", "run", "trend_your_data", "--out", "out")
    run(home / "bin" / "reglib", "run", "claims", "--out", "out")
    assert (tmp_path / "out" / "trend_your_data_kinks.csv").exists()
    assert "differs" in (tmp_path / "out" / "claims.ipynb").read_text(encoding="utf-8")
    assert set(packages.rglob("*")) == installed
