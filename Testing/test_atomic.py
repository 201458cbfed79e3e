import os
from types import SimpleNamespace

import pytest

from dagmf import InputError, atomic


@pytest.fixture
def held(monkeypatch):
    """Call it with how often Windows is to refuse a move, as it does while a virus scanner reads the file."""

    def hold(times):
        refusals, real = iter(range(times)), os.replace

        def replace(source, target):
            if next(refusals, None) is not None:
                raise PermissionError(13, "Access is denied")
            real(source, target)

        monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform="win32"))
        monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=lambda seconds: None))
        monkeypatch.setattr(os, "replace", replace)

    return hold


def test_a_file_that_is_held_for_a_moment_is_written(held, tmp_path):
    held(3)
    atomic.write_all({tmp_path / "result": lambda draft: draft.write_text("new")})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_held_is_named_and_left_as_it_was(held, tmp_path):
    held(99)
    (tmp_path / "result").write_text("old")
    with pytest.raises(InputError, match="result: Access is denied"):
        atomic.write_all({tmp_path / "result": lambda draft: draft.write_text("new")})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
