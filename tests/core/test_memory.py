import subprocess
import sys

import pytest

from reglib._core import memory


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "5000"}),
        ("0::/", {"memory.max": "5000"}),
        ("4:memory:/docker/x", {"memory/memory.limit_in_bytes": "5000"}),
    ],
)
def test_a_containers_limit_counts(tmp_path, line, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": f"3:cpu:/\n{line}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert memory._installed(tmp_path) == 5000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_process_limit_counts():
    code = """
import resource
from reglib._core import checks
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, -1))
checks.fits_in_memory(1e8, "Little", "")
checks.fits_in_memory(2.99e9, "Much", "")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "ValueError: Much needs about 3.0 GB" in done.stderr
