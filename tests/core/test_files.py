from pathlib import Path

import pytest

from reglib._core.files import replace_all


@pytest.mark.parametrize("fault", [PermissionError(13, "In use"), KeyboardInterrupt()], ids=repr)
def test_if_one_file_cannot_be_replaced_none_is(tmp_path, monkeypatch, fault):
    for name in ("a.csv", "open.csv", "z.csv"):
        (tmp_path / name).write_text(f"old {name}")

    def state():
        return {file: (file.read_text(), file.stat().st_mtime_ns) for file in tmp_path.iterdir()}

    def replace(source, target, real=Path.replace):
        if target.name == "open.csv":  # as Windows refuses a file that Excel has open
            raise fault
        return real(source, target)

    before = state()
    contents = {tmp_path / name: b"new" for name in ("a.csv", "added.csv", "open.csv", "z.csv")}
    named = r"open.csv cannot be replaced \(In use\)" if isinstance(fault, OSError) else None
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        with pytest.raises(OSError if named else KeyboardInterrupt, match=named):
            replace_all(contents)
    assert state() == before
    replace_all(contents)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == contents


def test_a_folder_that_cannot_be_made_changes_nothing(tmp_path):
    (tmp_path / "figures").write_text("a file")
    with pytest.raises(OSError, match="b.png cannot be replaced"):
        replace_all({tmp_path / "a.csv": b"new", tmp_path / "figures" / "b.png": b"new"})
    assert [file.name for file in tmp_path.iterdir()] == ["figures"]
