"""What commands write: files, and figures for people."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from streams.errors import UsageError


@contextmanager
def writable(path: str, arguments: argparse.Namespace) -> Iterator[IO[str]]:
    """Refuses to write over one of the command's inputs."""
    settings = arguments.settings
    inputs = (
        *arguments.files,
        getattr(arguments, "baseline", None),
        arguments.config,
        settings.schema,
        *(
            getattr(each, name)
            for each in (settings, *map(settings.of, settings.regions))
            for name in ("sites", "zones", "distances")
        ),
    )
    if os.path.isfile(path) and any(
        i and os.path.exists(i) and os.path.samefile(i, path) for i in inputs
    ):
        raise UsageError(f"{path} is also an input. Write to another file.")
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        file = Path(path).open("w", encoding="utf-8", newline="")  # noqa: SIM115
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None
    with file:
        yield file


def spell_cost(cost: float | None) -> str:
    return "-" if cost is None else f"{cost:,.0f}" if cost > 99 else f"{cost:.3g}"
