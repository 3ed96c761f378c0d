"""Other C libraries for x86-64 Linux: musl, and the glibc of an older Debian."""

import functools
import shutil
import subprocess

from dotnet_publish import kept
from package_tools import run
from platform_runs import HERE

OLD_DEBIAN = "bullseye"
OLD_LOADER = "ld-2.31.so"


def path_of(library):
    return run("cc", f"-print-file-name={library}", cwd=HERE).strip()


@functools.cache
def musl_libraries():
    """The C++ library that the runtime needs. Debian builds it only for glibc."""
    def gather(directory):
        for library in "libstdc++.so.6", "libgcc_s.so.1":
            shutil.copy(path_of(library), directory)
        run("musl-gcc", "-shared", "-fPIC", "-D_GNU_SOURCE", "glibc_extras.c",
            "-o", "ld-linux-x86-64.so.2", cwd=directory)
    return kept("musl", [HERE / "glibc_extras.c"], gather)


def on_musl(executable):
    return [f"LD_LIBRARY_PATH={musl_libraries()}", executable]


def debian_mirror():
    """The one that this machine installs from."""
    return subprocess.check_output(
        ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"],
        text=True).split()[0]


def unpack_from_debian(directory, *packages, architecture="amd64"):
    (directory / "sources.list").write_text(f"deb {debian_mirror()} {OLD_DEBIAN} main\n")
    (directory / "lists" / "partial").mkdir(parents=True)
    private = {"Etc::sourcelist": directory / "sources.list", "Etc::sourceparts": "-",
               "State::lists": directory / "lists", "State::status": "/dev/null",
               "Cache": directory / "lists"}
    apt = ["apt-get", "-qq", *(f"-oDir::{name}={value}" for name, value in private.items()),
           f"-oAPT::Architecture={architecture}", f"-oAPT::Architectures={architecture}"]
    run(*apt, "update", cwd=directory)
    run(*apt, "download", *packages, cwd=directory)
    for package in directory.glob("*.deb"):
        run("dpkg", "--extract", package, directory, cwd=directory)
    shutil.rmtree(directory / "lists")


@functools.cache
def old_glibc():
    return kept(OLD_DEBIAN, [], lambda directory: unpack_from_debian(
        directory, "libc6", "libstdc++6", "libgcc-s1", "libssl1.1"))


def on_old_glibc(executable):
    system, others = (old_glibc() / top / "x86_64-linux-gnu" for top in ("lib", "usr/lib"))
    # A launcher looks for its program beside the process's executable, which is now the loader.
    loader = executable.with_name(OLD_LOADER)
    if not loader.exists():
        shutil.copy(system / OLD_LOADER, loader)
    return [loader, "--library-path", f"{system}:{others}", executable]
