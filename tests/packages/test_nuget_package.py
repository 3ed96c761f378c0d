"""The NuGet package with this machine's library. tests/platforms has the slower ways to use it."""

import json
import shutil
import subprocess

import pytest
from nuget_project import ON_BESOM, ON_STOCK, Project, make_feed
from package_tools import run

pytestmark = pytest.mark.dotnet


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    place = tmp_path_factory.mktemp("nuget")
    make_feed(place, "PLATFORMS=linux-x64", alone=True)
    return Project.create(place / "my app")


def publish(project, place, *arguments):
    """Publishes, and moves the result to `place`. Returns what the build said."""
    output = project.dotnet("publish", "-c", "Debug", "--output", "published", *arguments)
    shutil.move(project.directory / "published", place)
    return output


def test_one_package_reference_puts_dotnet_run_on_besom_and_one_property_undoes_it(project):
    assert ON_BESOM in project.dotnet("run")
    assert ON_STOCK in project.dotnet("run", "--no-restore", "-p:UseBesom=false")


def test_the_sdks_own_development_settings_stay_beside_besoms(project):
    for _ in range(2):
        project.dotnet("build", "-p:GenerateRuntimeConfigDevFile=true")
    built = project.directory / "bin" / "Debug" / "net10.0"
    text = (built / "app.runtimeconfig.dev.json").read_text()
    assert json.loads(text)["runtimeOptions"]["additionalProbingPaths"]
    assert text.count("System.GC.Name") == 1 and ON_BESOM in run(built / "app", cwd="/")


def test_a_portable_program_starts_without_a_library_and_the_build_says_how_to_choose_one(
        project, tmp_path):
    place = tmp_path / "moved"
    output = publish(project, place)
    assert "BESOM003" in output and "DOTNET_GCPath" in output
    library = place / "besom" / "linux-x64" / "libbesom_clr.so"
    assert ON_BESOM in run(place / "app", cwd="/", DOTNET_GCPath=library)
    assert list(place.rglob("*besom_clr*")) == [library]
    library.unlink()  # as on a platform that cannot load it
    assert ON_STOCK in run(place / "app", cwd="/")


@pytest.fixture(scope="module")
def published(project, tmp_path_factory):
    place = tmp_path_factory.mktemp("published") / "moved"
    assert "warning" not in publish(project, place, "--runtime", "linux-x64")
    return place


def test_a_program_published_for_a_platform_runs_on_besom_after_it_is_moved(published):
    assert ON_BESOM in run(published / "app", cwd="/")


def test_a_tool_elsewhere_that_borrows_the_programs_settings_starts_once_given_the_path(
        published, tmp_path):
    tool = shutil.copy(published / "app.dll", tmp_path / "tool.dll")
    command = ["dotnet", "exec", "--runtimeconfig", published / "app.runtimeconfig.json", tool]
    assert "0x8007007E" in subprocess.run(command, capture_output=True, text=True).stderr
    assert ON_BESOM in run(*command, cwd="/", DOTNET_GCPath=published / "libbesom_clr.so")


def test_a_build_for_a_platform_with_no_library_keeps_the_stock_collector_and_says_so(
        project, tmp_path):
    output = project.dotnet("build", "--runtime", "osx-arm64", "-p:UseAppHost=false",
                            "--output", tmp_path)
    assert "BESOM001" in output and "no library for osx-arm64" in output
    assert not any("System.GC.Name" in file.read_text() for file in tmp_path.glob("*.json"))
    assert not list(tmp_path.rglob("*besom_clr*"))
