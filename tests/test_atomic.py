"""A file is written whole or not at all."""

import os

import pytest

from rulespace import atomic


def test_an_interrupted_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "new" / "file"
    atomic.write_bytes(path, b"o", b"ld")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(path) as draft:
        draft.write_bytes(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("hard_links", [True, False])
def test_the_first_writer_wins_on_request(tmp_path, monkeypatch, hard_links):
    def refuse(*paths):
        raise PermissionError

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    path = tmp_path / "file"
    with atomic.replacing(path, keep_old=True) as draft:
        draft.write_bytes(b"second")
        atomic.write_bytes(path, b"first", keep_old=True)
    assert path.read_bytes() == b"first"
    atomic.write_bytes(path, b"third")
    assert path.read_bytes() == b"third"
    assert list(tmp_path.iterdir()) == [path]
