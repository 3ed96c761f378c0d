"""`make install`, and programs built against what it installs."""

import re
import shlex

import pytest
from c_programs import ROOT, make, run

PREFIX = "/opt/besom"


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    directory = tmp_path_factory.mktemp("install") / "stage"
    make("install", f"PREFIX={PREFIX}", f"DESTDIR={directory}")
    return directory


@pytest.fixture(scope="module")
def lib(stage):
    return stage / PREFIX[1:] / "lib"


@pytest.fixture(scope="module")
def pkg_config(stage, lib):
    return lambda *options: shlex.split(run(
        "pkg-config", *options, "besom",
        PKG_CONFIG_LIBDIR=lib / "pkgconfig", PKG_CONFIG_SYSROOT_DIR=stage))


def first_example(page, directory):
    source = directory / "example.c"
    source.write_text(re.search(r"```c\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1])
    return source


@pytest.mark.parametrize("page, linking", [
    ("README.md", []), ("docs/embedding-c.md", []), ("README.md", ["-static"])])
def test_the_documented_example_builds_and_runs(page, linking, pkg_config, lib, tmp_path):
    flags = pkg_config("--cflags", "--libs", *(["--static"] if linking else []))
    source, example = first_example(page, tmp_path), tmp_path / "example"
    run("cc", "-std=c11", "-O2", "-Wall", "-Wextra", "-Werror", source, *linking, *flags,
        "-o", example)
    printed = run(example, LD_LIBRARY_PATH=lib).strip()
    assert printed and printed in source.read_text()
    assert ("[libbesom.so.0]" in run("readelf", "-d", example)) == (not linking)


def test_the_headers_compile_as_cplusplus(pkg_config, tmp_path):
    source = tmp_path / "all.cpp"
    source.write_text("#include <besom_gc.h>\n#include <besom_posix.h>\n")
    run("clang", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", *pkg_config("--cflags"), source)


@pytest.mark.parametrize("library, option", [("libbesom.so", "-D"), ("libbesom.a", "-g")])
def test_a_library_exports_exactly_what_the_headers_declare(library, option, lib):
    text = "".join(header.read_text() for header in (lib.parent / "include").iterdir())
    public = "".join(re.findall(r"visibility push(.*?)visibility pop", text, re.DOTALL))
    code = re.sub(r"/\*.*?\*/", "", public, flags=re.DOTALL)
    declared = set(re.findall(r"\b(besom_\w+)\(", code)) | {"besom_gc_self"}
    declared |= set(re.findall(r"redefine_extname \w+ (\w+)", code))
    listing = run("nm", option, "--defined-only", lib / library)
    assert set(re.findall(r"^\w+ \w (\S+)$", listing, re.MULTILINE)) == declared


def test_the_version_is_the_same_in_the_file_name_and_pkg_config(pkg_config, lib):
    (version,) = pkg_config("--modversion")
    assert (lib / "libbesom.so").resolve().name == f"libbesom.so.{version}"


def test_an_awkward_prefix_stays_text_and_uninstall_removes_every_file(tmp_path):
    prefix = tmp_path / "it's a & b"
    make("install", f"PREFIX={prefix}")
    flags = run("pkg-config", "--cflags", "besom", PKG_CONFIG_LIBDIR=prefix / "lib/pkgconfig")
    assert shlex.split(flags) == [f"-I{prefix}/include"]
    make("uninstall", f"PREFIX={prefix}")
    assert [path for path in tmp_path.rglob("*") if not path.is_dir()] == []


@pytest.mark.parametrize("compiler", ["cc -xc", "clang -xc", "clang -xc++"])
@pytest.mark.parametrize("first, second, options, called", [
    ("besom_gc.h", "signal.h", [], "besom_gc_sigprocmask"),
    ("signal.h", "besom_gc.h", [], "besom_gc_sigprocmask"),
    ("signal.h", "besom_gc.h", ["-DBESOM_GC_NO_REDIRECTS"], "sigprocmask")])
def test_the_header_renames_signal_functions_in_any_order_unless_told_not_to(
        compiler, first, second, options, called, pkg_config, tmp_path):
    source = tmp_path / "mask.txt"
    source.write_text(f"#include <{first}>\n#include <{second}>\n"
                      "int mask(sigset_t *set) { return sigprocmask(SIG_BLOCK, set, NULL); }\n")
    assembly = run(*compiler.split(), *options, *pkg_config("--cflags"), "-S", source, "-o", "-")
    assert set(re.findall(r"\w*sigprocmask", assembly)) == {called}
