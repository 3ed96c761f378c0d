"""The whole NuGet package: each way to publish a program, run on the platform that it is for."""

import shutil
import zipfile

import pytest
from nuget_project import ON_BESOM, ON_STOCK, Project, make_feed
from package_tools import run
from platform_runs import HERE
from platform_table import PUBLISHED_FOR, WINDOWS

pytestmark = [pytest.mark.dotnet, pytest.mark.long]

SINGLE_FILE = ["--self-contained", "-p:PublishSingleFile=true"]
XUNIT = {"Microsoft.NET.Test.Sdk": "18.0.1", "xunit": "2.9.3", "xunit.runner.visualstudio": "3.1.5"}


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    place = tmp_path_factory.mktemp("nuget")
    make_feed(place, alone=False)
    yield place
    shutil.rmtree(place)  # gigabytes of runtimes


@pytest.fixture
def project(place, tmp_path):
    return Project.create(place / tmp_path.name)


def publish(project, *arguments):
    """The directory of a program that was published with no warning."""
    assert "warning" not in project.dotnet("publish", "--output", "out", *arguments)
    return project.directory / "out"


def test_the_package_holds_the_library_of_every_platform(place):
    (package,) = place.glob("feed/*.nupkg")
    assert set(zipfile.ZipFile(package).namelist()) >= {
        f"native/{platform.library}" for platform in PUBLISHED_FOR}


@pytest.mark.parametrize("platform", PUBLISHED_FOR, ids=str)
def test_a_self_contained_program_runs_on_besom(project, platform):
    out = publish(project, "--runtime", platform.rid, "--self-contained")
    assert ON_BESOM in run(*platform.launcher(out / "app.dll"), cwd="/")


def test_a_portable_program_starts_on_every_platform_and_takes_besom_from_the_environment(project):
    project.dotnet("publish", "--output", "out", "-p:UseAppHost=false")
    for platform in PUBLISHED_FOR:
        out = shutil.copytree(project.directory / "out", project.directory / platform.name)
        command, library = platform.launcher(out / "app.dll"), out / "besom" / platform.library
        assert ON_STOCK in run(*command, cwd="/")
        drive = "Z:" if platform is WINDOWS else ""
        assert ON_BESOM in run(*command, cwd="/", DOTNET_GCPath=f"{drive}{library}")


@pytest.mark.parametrize("options", [
    [], ["-p:IncludeNativeLibrariesForSelfExtract=true"],
    ["-p:IncludeAllContentForSelfExtract=true"], ["--no-self-contained"],
    ["-p:Major=8"]], ids=" ".join)
def test_a_single_file_runs_on_besom(project, tmp_path, options):
    shared = SINGLE_FILE[1:] if "--no-self-contained" in options else SINGLE_FILE
    out = publish(project, "--runtime", "linux-x64", *shared, *options)
    assert ON_BESOM in run(out / "app", cwd="/", DOTNET_BUNDLE_EXTRACT_BASE_DIR=tmp_path)


def test_a_single_file_for_windows_runs_on_besom(project):
    # Wine 8 cannot map an assembly out of a single file, but it can unpack one.
    out = publish(project, "--runtime", WINDOWS.rid, *SINGLE_FILE,
                  "-p:EnableCompressionInSingleFile=true")
    assert ON_BESOM in run(*WINDOWS.launcher(out / "app.dll"), cwd="/")


def test_a_nativeaot_program_runs_on_besom_and_starts_even_without_the_library(project):
    out = publish(project, "-p:PublishAot=true")
    assert ON_BESOM in run("env", f"PATH={out}", "app", cwd="/")
    (out / "libbesom_clr.so").rename(out / "other.so")
    output = run(out / "app", cwd="/")
    assert ON_STOCK in output and "cannot load libbesom_clr.so" in output
    assert run(out / "app", cwd="/", DOTNET_GCName="other.so").startswith(ON_BESOM)


@pytest.mark.parametrize(("option", "reason"), [
    ("-p:Major=8", "must be self-contained"),
    ("-p:PlatformTarget=x86", "PlatformTarget")])
def test_a_build_that_could_not_load_besom_names_no_collector_and_says_why(project, option, reason):
    output = project.dotnet("build", "--output", "out", option)
    assert "BESOM001" in output and reason in output
    assert not any("System.GC.Name" in file.read_text()
                   for file in project.directory.glob("out/*.json"))


def test_dotnet_test_runs_on_besom(place):
    project = Project.create(place / "tests", "", XUNIT, HERE / "OnBesom.cs")
    assert "Passed:     1" in project.dotnet("test")
