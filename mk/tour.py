"""What `make run` shows: the collector at work in each of its three hosts."""

import os
import shutil
import subprocess
import sys

import click

from pygc import dotnet, paths

QEMU = "qemu-system-x86_64"


def pygc(*arguments: object) -> None:
    status = subprocess.run([sys.executable, "-m", "pygc", *map(str, arguments)]).returncode
    if status != 0:
        raise click.ClickException(f"`pygc {arguments[0]}` failed with status {status}")


def boot_kernel() -> None:
    pygc("kernel")


def race_peers() -> None:
    pygc("bench", "--quick", "--output", paths.build_directory() / "quick-results.json")


def compile_csharp() -> None:
    program = paths.cache("tour") / "hello.dll"
    source = paths.source("examples/hello.cs")
    pygc("run", "--", *dotnet.sdk().compiler_command(), f'-out:"{program}"', source)
    click.echo(f"csc, running on Besom, compiled {os.path.relpath(source)}. The program says:")
    program.with_suffix(".runtimeconfig.json").write_text(dotnet.runtime_config())
    pygc("run", "--", *dotnet.command(program))


@click.command()
def main() -> None:
    steps = [
        ("The kernel under QEMU", boot_kernel, None if shutil.which(QEMU) else QEMU),
        ("A short benchmark", race_peers, None),
        ("The C# compiler on Besom", compile_csharp,
         None if dotnet.find_sdk() else f"the .NET SDK {dotnet.OLDEST_SDK}"),
    ]
    left_out = []
    for title, step, missing in steps:
        if missing:
            left_out.append(f"{title} was left out: {missing} is not installed.")
        else:
            click.secho(f"\n== {title}", bold=True)
            step()
    if left_out and os.environ.get("CI") == "true":
        raise click.ClickException("\n".join([*left_out, "CI=true allows no omission."]))
    click.echo("\n".join(["", *left_out, "Next: .venv/bin/pygc --help, or make test."]))


if __name__ == "__main__":
    main()
