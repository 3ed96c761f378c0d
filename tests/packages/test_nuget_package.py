"""The NuGet package, in a new project whose only feed is the directory that holds it."""

import shutil

import pytest
from package_tools import CHECKOUT, run

from pygc import __version__

pytestmark = pytest.mark.dotnet

ON_BESOM, ON_STOCK = f"Hello from Besom {__version__}:", "Hello from the stock collector:"
PROJECT = f"""<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    <OutputType>Exe</OutputType>
    <TargetFramework>net10.0</TargetFramework>
    <NuGetAudit>false</NuGetAudit>
  </PropertyGroup>
  <ItemGroup>
    <PackageReference Include="Besom.GC" Version="{__version__}" />
  </ItemGroup>
</Project>"""
FEEDS = """<configuration>
  <packageSources><clear /><add key="besom" value="../feed" /></packageSources>
  <config><add key="globalPackagesFolder" value="../packages" /></config>
</configuration>"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    place = tmp_path_factory.mktemp("nuget")
    run("make", "--assume-old=build", "nuget", f"DIST={place / 'feed'}", cwd=CHECKOUT)
    project = place / "my app"
    project.mkdir()
    (project / "app.csproj").write_text(PROJECT)
    (project / "nuget.config").write_text(FEEDS)
    shutil.copy(CHECKOUT / "examples" / "hello.cs", project)
    return project


def dotnet(project, verb, *arguments):
    # The variable would beat nuget.config, and an older build of this version may lie there.
    return run("dotnet", verb, "--disable-build-servers", *arguments, cwd=project,
               NUGET_PACKAGES=project.parent / "packages", DOTNET_TieredPGO=0)


def test_one_package_reference_puts_dotnet_run_on_besom_and_one_property_undoes_it(project):
    assert ON_BESOM in dotnet(project, "run")
    assert ON_STOCK in dotnet(project, "run", "--no-restore", "-p:UseBesom=false")


def test_a_published_program_runs_on_besom_after_it_is_moved(project, tmp_path):
    output = dotnet(project, "publish", "--configuration", "Debug", "--output", "published")
    assert "warning" not in output
    shutil.move(project / "published", tmp_path / "moved")
    assert ON_BESOM in run(tmp_path / "moved" / "app", cwd="/")


def test_a_build_for_another_platform_keeps_the_stock_collector_and_says_so(project, tmp_path):
    output = dotnet(project, "build", "--runtime", "linux-arm64", "-p:UseAppHost=false",
                    "-p:DisableTransitiveFrameworkReferenceDownloads=true", "--output", tmp_path)
    assert "BESOM001" in output and "not linux-arm64" in output
    assert "System.GC.Name" not in (tmp_path / "app.runtimeconfig.json").read_text()
    assert not (tmp_path / "libbesom_clr.so").exists()
