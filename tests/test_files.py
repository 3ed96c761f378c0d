"""Limits on what is read, and writes that leave the old file or the new one."""

import os

import pytest

from pygc import files
from pygc.errors import InputError, PygcError


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(1 << 40)
    with pytest.raises(InputError, match="larger than the limit of 256 MiB"):
        files.read_text(tmp_path / "huge")


def test_a_value_in_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "a").write_bytes('{"format":\n"café"}'.encode("cp1252"))
    with pytest.raises(InputError, match="line 2: not valid UTF-8"):
        files.only_json(files.read_text(tmp_path / "a"), "format", "a")


def test_brackets_inside_strings_do_not_count_as_nesting():
    text = '{"a": "\\"' + "[" * 100 + '"}'
    assert files.only_json(text, "a", "name") == {"a": '"' + "[" * 100}


def test_ctrl_c_during_a_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        files.write_atomically(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_write_keeps_the_files_mode_and_a_link_to_it(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    files.write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "a").read_text() == "new"
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_a_write_that_cannot_succeed_names_the_file_and_the_cause(tmp_path):
    with pytest.raises(PygcError, match=f"cannot write {tmp_path}: Is a directory"):
        files.write_atomically(tmp_path, "new")
