"""Errors that end a command with one sentence and no traceback, and users' text in them."""

import re
from collections.abc import Iterable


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


def shown(name: str) -> str:
    """A field's name, in quotes only where it needs them."""
    return name if re.fullmatch(r"[\w ./@#+$-]{1,80}", name) else quoted(name)


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "node"), counted(1_200, "more region")
    ('1 node', '1,200 more regions')
    """
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(names: Iterable[str]) -> str:
    texts = list(map(shown, names))
    if len(texts) > 12:
        texts[11:] = [f"{len(texts) - 11} more"]
    return joined(texts)


def joined(texts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
