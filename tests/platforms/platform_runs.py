"""Runs a .NET program on the runtime of another platform, without publishing it for each."""

import functools
import hashlib
import json
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dotnet_publish import kept, msbuild

from pygc import dotnet, paths

HERE = Path(__file__).parent
# A launcher holds this text where the name of its program goes.
UNBOUND = hashlib.sha256(b"foobar").hexdigest().encode()


def sdk_runtime():
    """The version of the runtime that came with the SDK."""
    sdk = dotnet.sdk()
    config = sdk.root / "sdk" / sdk.version / "dotnet.runtimeconfig.json"
    return json.loads(config.read_text())["runtimeOptions"]["framework"]["version"]


@functools.cache
def installation(rid, version):
    """A directory for DOTNET_ROOT that holds one runtime, and its launcher as `apphost`."""
    def install(root):
        packages = root / "packages"
        msbuild("restore", root, "--packages", packages, f"-p:Wanted={version}", f"-p:Rid={rid}")
        framework = root / "shared" / dotnet.CORE_FRAMEWORK / version
        for part in packages.glob(f"*.runtime.*/*/runtimes/{rid}/*"):
            shutil.copytree(next(part.glob("net*.0"), part), framework, dirs_exist_ok=True)
        resolver = root / "host" / "fxr" / version
        resolver.mkdir(parents=True)
        shutil.copy(*framework.glob("*hostfxr.*"), resolver)
        shutil.copy(*packages.glob(f"*.host.*/*/runtimes/{rid}/native/apphost*"), root / "apphost")
        shutil.rmtree(packages)
    return kept(f"{rid}-{version}", [HERE / "Packs.csproj"], install)


@dataclass(frozen=True)
class Platform:
    """A system that runs .NET, as this machine can imitate it."""

    name: str
    rid: str  # .NET's name for it
    library: str  # below build/platforms
    start: Callable  # from the path of an executable to the command that runs it
    emulated: bool = False  # then the stock collector runs too, as a control

    def __str__(self):
        return self.name

    @property
    def collector(self):
        return paths.artifact(f"platforms/{self.library}")

    def launcher(self, program, version=None):
        """Puts an executable beside a program, and returns the command that runs it."""
        root = installation(self.rid, version or sdk_runtime())
        executable = program.with_suffix(".exe" if self.rid.startswith("win") else "")
        if not executable.exists():
            name = program.name.encode().ljust(len(UNBOUND), b"\0")
            executable.write_bytes((root / "apphost").read_bytes().replace(UNBOUND, name))
            executable.chmod(0o755)
        return ("env", f"DOTNET_ROOT={root}", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1",
                *map(str, self.start(executable)))

    def command(self, program, besom, version=None, beside=()):
        """The command that runs a compiled program. It suits dotnet_runs.launch, whose choice of
        library it replaces."""
        version = version or sdk_runtime()

        def prepare(directory):
            framework = {"name": dotnet.CORE_FRAMEWORK, "version": version}
            options = {"framework": framework, "configProperties": properties_of(program)}
            (directory / f"{program.stem}.runtimeconfig.json").write_text(
                json.dumps({"runtimeOptions": options}))
            # Beside the runtime, where .NET 8 finds it too.
            (runtime,) = installation(self.rid, version).glob("shared/*/*")
            self.launcher(directory / program.name, version)
            if not os.path.lexists(runtime / self.bare_name):
                (runtime / self.bare_name).symlink_to(os.path.relpath(self.collector, runtime))
        directory = kept(f"{self}-{version}-{program.stem}", [program, *beside], prepare)
        choice = ("env", "-u", "DOTNET_GCPath", f"DOTNET_GCName={self.bare_name}") if besom else ()
        return (*choice, *self.launcher(directory / program.name, version))

    @property
    def bare_name(self):
        return self.library.replace("/", "-")


def properties_of(program):
    config = json.loads(program.with_suffix(".runtimeconfig.json").read_text())
    return config["runtimeOptions"].get("configProperties", {})
