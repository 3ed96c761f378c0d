"""`python -m pygc` is the `pygc` command."""

from pygc.cli import main

main(prog_name="pygc")
