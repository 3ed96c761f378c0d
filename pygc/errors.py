"""The errors that the command line shows as a message, without a traceback."""


class PygcError(Exception):
    """Something that the user can put right. The message names the cause."""

    exit_code = 1


class InputError(PygcError):
    """A file cannot be read as what it should be."""

    def __init__(self, path: object, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = path, cause, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"
