"""A write that is cut short leaves the old file, and says why."""

import errno
import os

import pytest

from aoi_gym.support.storage import write_atomically


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (TimeoutError("my timer"), "^my timer$"),
        (OSError(errno.ENOSPC, "full"), "full: .*kept.txt'"),
    ],
    ids=["a user's timeout", "a full disk"],
)
def test_an_error_in_mid_write_keeps_its_type_and_the_old_file(
    error, message, tmp_path, monkeypatch
):
    def fail(_):
        raise error

    write_atomically(path := tmp_path / "kept.txt", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(error), match=message):
        write_atomically(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
