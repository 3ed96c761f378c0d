"""The subcommands of pygc: each module defines a click command called `command`."""
