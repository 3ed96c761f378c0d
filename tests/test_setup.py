"""mk/setup.sh, on a PATH where dpkg, apt, id and sudo are stand-ins that only take notes."""

import shutil
import subprocess

import pytest

from pygc import paths

NOTE_APT = 'echo "$WHO apt-get $*" >> "$NOTES"'
EVERYTHING = {"clang-format": "", "clang-tidy": "", "git": "", "apt-get": NOTE_APT, "id": "echo 0",
              "dpkg-query": "echo installed flake8; echo installed mypy"}
MYPY_REMOVED = {"dpkg-query": "echo installed flake8; echo config-files mypy"}


@pytest.fixture
def set_up(tmp_path):
    def run(commands):
        for name, script in commands.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        for name in "cat", "env", "grep":
            (tmp_path / name).symlink_to(shutil.which(name))
        notes = tmp_path / "notes"
        notes.touch()
        result = subprocess.run(["/bin/sh", paths.source("mk/setup.sh"), "lint"], text=True,
                                env={"PATH": tmp_path, "NOTES": notes}, capture_output=True)
        assert result.returncode == 0
        return notes.read_text().splitlines(), result.stderr
    return run


def test_apt_is_left_alone_when_nothing_is_missing(set_up):
    assert set_up(EVERYTHING) == ([], "")


def test_only_what_is_missing_is_installed(set_up):
    (update, install), _ = set_up(EVERYTHING | MYPY_REMOVED)
    assert update.endswith(" update") and install.endswith(" install mypy")


def test_a_user_who_is_not_root_installs_through_sudo(set_up):
    calls, _ = set_up(EVERYTHING | MYPY_REMOVED | {"id": "echo 1000", "sudo": 'WHO=sudo "$@"'})
    assert [call.split()[0] for call in calls] == ["sudo", "sudo"]


@pytest.mark.parametrize("obstacle", [{"id": "echo 1000"}, {"apt-get": "exit 100"}])
def test_a_user_who_cannot_install_is_given_the_command_for_it(set_up, obstacle):
    assert "as root, run: apt-get install mypy\n" in set_up(EVERYTHING | MYPY_REMOVED | obstacle)[1]
