"""A new .NET project that has only the NuGet package, not this checkout."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from package_tools import CHECKOUT, run

from pygc import __version__

ON_BESOM, ON_STOCK = f"Hello from Besom {__version__}:", "Hello from the stock collector:"
PROJECT = """<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    {properties}
    <Major>10</Major>
    <TargetFramework>net$(Major).0</TargetFramework>
    <NuGetAudit>false</NuGetAudit>
    <InvariantGlobalization>true</InvariantGlobalization>
    <DisableTransitiveFrameworkReferenceDownloads>true</DisableTransitiveFrameworkReferenceDownloads>
  </PropertyGroup>
  <ItemGroup>{references}</ItemGroup>
</Project>"""
FEEDS = """<configuration>
  <packageSources>{others}<add key="besom" value="feed" /></packageSources>
</configuration>"""


def make_feed(place, *arguments, alone):
    """Builds the package for the projects below `place`. If `alone`, they have no other feed."""
    run("make", "nuget", f"DIST={place / 'feed'}", *arguments, cwd=CHECKOUT)
    (place / "nuget.config").write_text(FEEDS.format(others="<clear />" if alone else ""))


@dataclass
class Project:
    directory: Path

    @classmethod
    def create(cls, directory, properties="<OutputType>Exe</OutputType>", packages=None,
               source=None):
        """By default, the example that says which collector it runs on."""
        directory.mkdir()
        references = "".join(
            f'<PackageReference Include="{name}" Version="{version}" />'
            for name, version in ({"Besom.GC": __version__} | (packages or {})).items())
        (directory / "app.csproj").write_text(
            PROJECT.format(properties=properties, references=references))
        shutil.copy(source or CHECKOUT / "examples" / "hello.cs", directory)
        return cls(directory)

    def dotnet(self, verb, *arguments):
        # Packages go to a private folder: an older build of this version may lie in the user's.
        return run("dotnet", verb, "--disable-build-servers", *arguments, cwd=self.directory,
                   NUGET_PACKAGES=self.directory.parent / "packages", DOTNET_TieredPGO=0)
