"""Reading what `replay` says of its fleets."""

import json
import math
import re
from pathlib import Path


def rows(err):
    """The cells of the summary's table."""
    found = re.findall(r"^  [ >] ((?:dynclust|today), .*)", err, re.M)
    return [re.split(r" {2,}", row) for row in found]


def summarized(cli, *arguments):
    code, _, err = cli("replay", *arguments, "--summary", "summary.json")
    assert code == 0, err
    return json.loads(Path("summary.json").read_text())


def erlang_c(servers, load):
    top = load**servers / math.factorial(servers) / (1 - load / servers)
    return top / (top + sum(load**n / math.factorial(n) for n in range(servers)))
