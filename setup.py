"""Puts the native build into the wheel, and says what pyproject.toml cannot without a warning.

Older setuptools, such as Debian 12's, warns of any [tool.setuptools] table.
"""

import os
import platform
import runpy
import shutil
import subprocess
import tempfile
from pathlib import Path

from setuptools import Distribution, __version__, find_packages, setup
from setuptools.command.build_py import build_py

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:  # setuptools before 70.1
    from wheel.bdist_wheel import bdist_wheel

# No form in pyproject.toml suits both sides of setuptools 77: before it a license must be a table,
# and from it on a table is deprecated.
LICENSE_FIELD = "license_expression" if int(__version__.split(".")[0]) >= 77 else "license"


class BuildWithBundle(build_py):
    """Runs make, and copies its products to where pygc.paths looks for them."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
            raise SystemExit("besom-gc runs only on x86-64 Linux")
        if not shutil.which("make"):
            raise SystemExit("building besom-gc needs make and a C compiler")
        bundle = Path(self.build_lib, "pygc", "_bundle").resolve()
        # No -Werror: a newer compiler's new warning must not stop an installation.
        subprocess.run(["make", f"-j{os.cpu_count()}", "WARNINGS=-Wall", "bundle"],
                       env={**os.environ, "BUNDLE": str(bundle)}, check=True)


class NativeDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class AnyPythonWheel(bdist_wheel):
    """The libraries are loaded through cffi, so they tie the wheel to no Python version."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


# Staged outside make's build directory and afresh, so that no deleted file gets into a wheel.
with tempfile.TemporaryDirectory() as staging:
    setup(version=runpy.run_path("pygc/__init__.py")["__version__"],
          packages=find_packages(include=["pygc*"]),
          package_data={"": ["py.typed", "*.html", "*.css", "*.cs", "csharp/*.cs",
                             "*.schema.json"]},
          include_package_data=False,
          distclass=NativeDistribution,
          cmdclass={"build_py": BuildWithBundle, "bdist_wheel": AnyPythonWheel},
          options={"build": {"build_base": staging}}, **{LICENSE_FIELD: "MIT"})
