"""Fetches libraries from NuGet with the SDK."""

import json
import subprocess
from collections.abc import Mapping
from pathlib import Path

from pygc import dotnet, files, paths

RESTORE_TIMEOUT_S = 300


def run_sdk(failure: str, *arguments: str) -> None:
    try:
        done = subprocess.run([str(dotnet.sdk().dotnet), *arguments], capture_output=True,
                              text=True, env=dotnet.stock_environment(), timeout=RESTORE_TIMEOUT_S)
    except subprocess.TimeoutExpired as error:
        raise dotnet.DotnetError(f"{failure}: no answer in {RESTORE_TIMEOUT_S} s") from error
    if done.returncode:
        raise dotnet.DotnetError(f"{failure}: {(done.stdout + done.stderr).strip()}")


def assemblies(packages: Mapping[str, str], cache: str) -> list[Path]:
    """The assemblies of packages, given by name and version. NuGet is asked once."""
    framework = f"net{dotnet.sdk().major}.0"
    directory = paths.cache(cache) / "-".join([framework, *packages.values()])
    restored = directory / "restored.json"
    if not restored.exists():
        references = "".join(f'<PackageReference Include="{name}" Version="[{version}]" />'
                             for name, version in packages.items())
        files.write_atomically(directory / "packages.csproj", (
            f'<Project Sdk="Microsoft.NET.Sdk"><PropertyGroup><TargetFramework>{framework}'
            "</TargetFramework><NuGetAudit>false</NuGetAudit></PropertyGroup>"
            f"<ItemGroup>{references}</ItemGroup></Project>\n"))
        run_sdk("NuGet did not deliver the packages", "restore", str(directory / "packages.csproj"),
                "--packages", str(directory / "packages"), "--disable-build-servers", "-v:q")
        (directory / "obj/project.assets.json").rename(restored)
    assets = json.loads(restored.read_text())
    return [
        Path(folder, package.lower(), assembly)
        for package, contents in assets["targets"][framework].items()
        for assembly in contents["runtime"]
        for folder in assets["packageFolders"]
        if Path(folder, package.lower(), assembly).exists()
    ]
