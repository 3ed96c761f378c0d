"""Finds the .NET SDK, compiles C# without MSBuild, and puts a process on Besom or on stock."""

from __future__ import annotations

import fcntl
import functools
import hashlib
import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pygc import paths
from pygc.errors import PygcError

LIBRARY = "libbesom_clr.so"
CORE_FRAMEWORK = "Microsoft.NETCore.App"
WEB_FRAMEWORK = "Microsoft.AspNetCore.App"
OLDEST_SDK = 10
INSTALL_ROOTS = ("/usr/share/dotnet", "/usr/lib/dotnet", "~/.dotnet")
SETTING_PREFIXES = ("DOTNET_", "COMPlus_")
# .NET 8 appends GCName to the runtime's directory; this climbs from any such directory to /.
CLIMB_TO_ROOT = "../" * 40
# The compiler is a short single job: one heap and no profile-guided tiering start it fastest.
COMPILER_SETTINGS = {"gcServer": 0, "gcConcurrent": 0, "GCgen0size": 64 << 20, "TieredPGO": 0}

Setting = bool | int | float | str


class DotnetError(PygcError):
    """The SDK is missing, or the compiler refused a program."""


@dataclass(frozen=True)
class Sdk:
    """An installed .NET SDK."""

    dotnet: Path
    root: Path
    version: str

    @property
    def major(self) -> int:
        return _version_key(self.version)[0]

    @property
    def csc(self) -> Path:
        return self.root / "sdk" / self.version / "Roslyn" / "bincore" / "csc.dll"

    def references(self, aspnet: bool = False) -> list[Path]:
        """The assemblies that a program compiles against."""
        found: list[Path] = []
        for framework in _frameworks(aspnet):
            # Some distributions leave the reference packs out; the runtime itself serves too.
            packs = (self.root / "packs" / f"{framework}.Ref").glob(f"{self.major}.*/ref/net*")
            runtimes = (self.root / "shared" / framework).glob(f"{self.major}.*")
            directories = list(packs) or list(runtimes)
            if not directories:
                raise DotnetError(f"{framework} {self.major} is not installed in {self.root}")
            newest = max(directories, key=lambda directory: _version_key(str(directory)))
            found += sorted(newest.glob("*.dll"))
        return found

    def compiler_command(self, aspnet: bool = False) -> list[str]:
        """The compiler with the framework's references; append options and sources."""
        references = [f'-r:"{reference}"' for reference in self.references(aspnet)]
        return [str(self.dotnet), str(self.csc), "-nologo", "-noconfig", *references]


def _frameworks(aspnet: bool) -> tuple[str, ...]:
    return (CORE_FRAMEWORK, WEB_FRAMEWORK) if aspnet else (CORE_FRAMEWORK,)


def _version_key(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)] or [0]


@functools.cache
def find_sdk() -> Sdk | None:
    """The newest SDK beside the `dotnet` on PATH, in DOTNET_ROOT or in a usual place."""
    on_path = shutil.which("dotnet")
    roots = [Path(on_path).resolve().parent] if on_path else []
    roots += [Path(root).expanduser()
              for root in (os.environ.get("DOTNET_ROOT"), *INSTALL_ROOTS) if root]
    for root in roots:
        sdks = [Sdk(root / "dotnet", root, entry.name) for entry in root.glob("sdk/*")]
        usable = [each for each in sdks
                  if each.major >= OLDEST_SDK and each.csc.is_file() and each.dotnet.is_file()]
        if usable:
            return max(usable, key=lambda each: _version_key(each.version))
    return None


def sdk() -> Sdk:
    """The SDK, or an error that says it is missing."""
    found = find_sdk()
    if found is None:
        raise DotnetError(f"no .NET SDK {OLDEST_SDK} or newer was found on PATH or in DOTNET_ROOT")
    return found


def command(program: Path, *arguments: object) -> list[str]:
    """The command line that runs a compiled program."""
    return [str(sdk().dotnet), str(program), *map(str, arguments)]


def runtime_config(aspnet: bool = False, properties: Mapping[str, Setting] | None = None) -> str:
    """The text of a runtimeconfig.json for the SDK's runtime."""
    major = sdk().major
    frameworks = [{"name": name, "version": f"{major}.0.0"} for name in _frameworks(aspnet)]
    options = {"tfm": f"net{major}.0", "frameworks": frameworks,
               "configProperties": dict(properties or {})}
    return json.dumps({"runtimeOptions": options}, indent=2) + "\n"


def compile_program(name: str, sources: Iterable[Path], *, aspnet: bool = False,
                    references: Iterable[Path] = (), options: Sequence[str] = (),
                    properties: Mapping[str, Setting] | None = None) -> Path:
    """Compiles the sources, optimised and with unsafe code allowed, and returns NAME.dll.

    `references` are copied beside it, `options` go to the compiler (-target:library, -define:X)
    and `properties` into its runtimeconfig.json. There are no implicit usings. The result is
    cached by content and shared between processes, so do not write into its directory.
    """
    files = sorted(Path(source).resolve() for source in sources)
    libraries = sorted(Path(reference).resolve() for reference in references)
    config = runtime_config(aspnet, properties)
    digest = hashlib.sha256(repr((sdk().version, config, list(options))).encode())
    for file in files + libraries:
        digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    directory = paths.cache("dotnet") / f"{name}-{digest.hexdigest()[:16]}"
    program = directory / f"{name}.dll"
    with open(f"{directory}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not program.exists():
            # Built aside and renamed, so that an interrupted compiler leaves no half program.
            scratch = Path(f"{directory}.partial")
            for stale in (scratch, directory):
                shutil.rmtree(stale, ignore_errors=True)
            scratch.mkdir()
            arguments = [*(f'-r:"{library}"' for library in libraries), *options, *map(str, files)]
            _compile(scratch / program.name, aspnet, arguments)
            for library in libraries:
                shutil.copy(library, scratch)
            (scratch / f"{name}.runtimeconfig.json").write_text(config)
            scratch.rename(directory)
    return program


def _compile(output: Path, aspnet: bool, arguments: Sequence[str]) -> None:
    result = subprocess.run(
        [*sdk().compiler_command(aspnet), "-optimize", "-unsafe", "-deterministic",
         f'-out:"{output}"', *arguments],
        env=stock_environment(COMPILER_SETTINGS), capture_output=True, text=True)
    if result.returncode != 0:
        raise DotnetError(f"{output.name} does not compile:\n{result.stdout}{result.stderr}")


def setting_variables(settings: Mapping[str, Setting]) -> dict[str, str]:
    """DOTNET_ variables for settings: numbers in hex for the runtime's, decimal for Besom's."""
    def text(name: str, value: Setting) -> str:
        if isinstance(value, int):
            return str(int(value)) if name.startswith("Besom") else f"{value:X}"
        return str(value)
    return {f"DOTNET_{name}": text(name, value) for name, value in settings.items()}


def loading_variables(library: Path) -> dict[str, str]:
    """The variables that load a collector into any runtime and into its child processes.

    .NET 9 and later, and NativeAOT, take GCPath and then ignore GCName. .NET 8 knows only GCName.
    """
    path = str(library.resolve())
    return {"DOTNET_GCPath": path, "DOTNET_GCName": CLIMB_TO_ROOT + path.lstrip("/")}


def stock_environment(settings: Mapping[str, Setting] | None = None) -> dict[str, str]:
    """This process's environment without any collector setting, plus the given settings."""
    collector = tuple(prefix + start for prefix in SETTING_PREFIXES
                      for start in ("GC", "gc", "Besom"))
    kept = {name: value for name, value in os.environ.items() if not name.startswith(collector)}
    return kept | setting_variables(settings or {})


def besom_environment(settings: Mapping[str, Setting] | None = None,
                      library: Path | None = None) -> dict[str, str]:
    """The same, on Besom."""
    return stock_environment(settings) | loading_variables(library or paths.artifact(LIBRARY))
