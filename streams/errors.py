"""Errors that end a command with one sentence and no traceback."""


class Failure(Exception):
    """The command cannot go on."""

    exit_code = 1

    def __str__(self) -> str:
        """One line, whatever a library or a file name has put into it."""
        return " ".join(super().__str__().splitlines())


class UsageError(Failure):
    """A wrong setting or an unusable file."""

    exit_code = 2


def quoted(value: object, most: int = 60) -> str:
    """Someone's text, made safe and short enough for a log line or a terminal."""
    text = repr(value[: most + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= most else f"{text[:most]}..."
