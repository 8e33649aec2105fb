"""The files that commands write. Each is written aside, and takes its place only when whole."""

import argparse
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from streams.support.errors import UsageError

_OPEN = ("/dev/std", "/dev/fd/", "/proc/")  # Names for what some process already has open.


@contextmanager
def writable(path: str, arguments: argparse.Namespace) -> Iterator[IO[str]]:
    """Refuses to write over one of the command's inputs."""
    settings = arguments.settings
    inputs = (
        *getattr(arguments, "files", ()),
        getattr(arguments, "baseline", None),
        arguments.config,
        *(settings.history or ()),
        settings.schema,
        *(
            getattr(each, name)
            for each in settings.all_params
            for name in ("sites", "zones", "distances")
        ),
    )
    if os.path.isfile(path) and any(
        i and os.path.exists(i) and os.path.samefile(i, path) for i in inputs
    ):
        raise UsageError(f"{path} is also an input. Write to another file.")
    with ExitStack() as stack:
        draft = stack.enter_context(aside(Path(path)))
        with _naming(path):
            file = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
        yield file


@contextmanager
def aside(path: Path) -> Iterator[Path]:
    """Where to write. That replaces `path` at the end, unless there is an error."""
    with _naming(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        is_stream = path.exists() and (not path.is_file() or str(path).startswith(_OPEN))
    if is_stream:  # A pipe or a device. A folder fails as it is opened.
        yield path
        return
    target = Path(os.path.realpath(path))  # A link stays one.
    draft = target.with_name(f".dynclust-{uuid.uuid4().hex[:8]}{target.suffix[:20]}")
    with _naming(path):
        if target.exists():
            target.open("a").close()  # What is read-only stays protected.
        if not os.access(target.parent, os.W_OK) and target.exists():
            draft = Path(tempfile.gettempdir(), draft.name)
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
    try:
        yield draft
        try:
            draft.replace(target)
        except OSError:  # As for a file that is mounted into a container.
            shutil.copyfile(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None
