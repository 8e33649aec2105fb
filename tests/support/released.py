"""The code of the last release, from the repository's history."""

import io
import subprocess
import tarfile
from pathlib import Path

RELEASED = "d979848"


def released_code(folder):
    """The folder that it was put in, or None where the history does not have it."""
    command = ["git", "archive", RELEASED, "streams", "dynclust_core"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(Path(folder) / RELEASED, filter="data")
    return Path(folder) / RELEASED
