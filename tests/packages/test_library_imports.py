"""The .NET library asks the C library for nothing that glibc 2.27 or musl lacks."""

import re
import subprocess
from collections import defaultdict

import pytest
from package_tools import CHECKOUT, allowed_imports, run

from pygc import dotnet, paths

OLDEST_GLIBC = (2, 27)


def check(library):
    return subprocess.run(["sh", CHECKOUT / "mk" / "check_imports.sh", library], text=True,
                          capture_output=True)


def test_the_library_imports_only_what_is_listed():
    result = check(paths.artifact(dotnet.LIBRARY))
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(("call", "options", "named"), [
    ("getrandom", ["-nostdlib"], "getrandom"),
    ("getpid", [], "getpid@GLIBC_"),
    ("getpid", ["-nostdlib", "-Wl,--no-as-needed", "-lm"], "libm.so.6")])
def test_the_check_names_an_unlisted_function_a_version_or_another_library(
        tmp_path, call, options, named):
    (tmp_path / "other.c").write_text(f"int {call}(); int use(void) {{ return {call}(); }}")
    run("cc", "-shared", "-fPIC", "other.c", *options, "-o", "other.so", cwd=tmp_path)
    result = check(tmp_path / "other.so")
    assert result.returncode == 1 and named in result.stderr


def test_every_listed_function_dates_from_glibc_2_27_or_before():
    # glibc keeps each function under the version that brought it.
    versions = defaultdict(list)
    for file in "libc.so.6", "libpthread.so.0", "ld-linux-x86-64.so.2":
        path = run("cc", f"-print-file-name={file}", cwd=CHECKOUT).strip()
        table = run("nm", "--dynamic", "--defined-only", path, cwd=CHECKOUT)
        for name, major, minor in re.findall(r"(\w+)@+GLIBC_(\d+)\.(\d+)", table):
            versions[name].append((int(major), int(minor)))
    assert min(versions["gettid"]) > OLDEST_GLIBC, "the table tells a newer function apart"
    assert [name for name in allowed_imports()
            if not any(version <= OLDEST_GLIBC for version in versions[name])] == []
