"""From flags, the environment and a TOML file, in that order of precedence, to Settings."""

import argparse
import difflib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from streams import limits
from streams.errors import UsageError, quoted
from streams.files.encoding import detect_encoding
from streams.settings import Settings

SETTINGS = {setting.name: setting.metadata for setting in fields(Settings)}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(parser: argparse.ArgumentParser, groups: tuple[str, ...]) -> None:
    """Every command takes every setting, so one list serves all. Help shows those it uses."""
    parser.add_argument("--config", metavar="FILE", help="a TOML file of settings")
    sections = {group: parser.add_argument_group(group) for group in groups}
    for name, about in SETTINGS.items():
        if about["value"] == "SECRET":
            continue
        meaning = about["meaning"] + (f" (default {about['text']})" if about["text"] else "")
        options: dict[str, Any] = {"metavar": about["value"]}
        if not about["value"]:
            options = {"action": "store_const", "const": "true"}
        shown = meaning if about["group"] in groups else argparse.SUPPRESS
        sections.get(about["group"], parser).add_argument(flag(name), help=shown, **options)


def gather(flags: Mapping[str, Any], environment: Mapping[str, str]) -> dict[str, Any]:
    """The settings that the user gave, parsed."""
    config = flags.get("config") or environment.get("DYNCLUST_CONFIG")
    texts = _read_config(Path(config)) if config else {}
    for name in SETTINGS:
        variable = f"DYNCLUST_{name.upper()}"
        if flags.get(name) is not None:
            texts[name] = (flag(name), flags[name])
        elif environment.get(variable):
            texts[name] = (variable, environment[variable])
    given = {}
    for name, (source, text) in texts.items():
        exact = SETTINGS[name]["value"] == "SECRET"
        try:
            given[name] = SETTINGS[name]["read"](text if exact else text.strip())
        except ValueError as error:
            raise UsageError(f"{source} must be {error}, not {quoted(text)}.") from None
    return given


def settle(given: Mapping[str, Any]) -> Settings:
    """Settings that agree with each other."""
    settings = Settings(**given)
    box, has_password = settings.bbox, settings.sasl_password or settings.sasl_password_file
    login = [settings.sasl_mechanism, settings.sasl_username, has_password]
    conflicts = {
        "--zones needs --distances, the table from those zones to the sites.": (
            settings.zones and not settings.distances
        ),
        f"--grace may keep at most {limits.OPEN_ROUNDS} rounds open: shorten it, or lengthen "
        "--window.": settings.grace / settings.window > limits.OPEN_ROUNDS,
        f"--presence may last at most {limits.PRESENCE_ROUNDS} rounds: shorten it, or lengthen "
        "--window.": settings.presence / settings.window > limits.PRESENCE_ROUNDS,
        "--round-start needs a --window that divides a day, such as 15m, 8h or 1d.": (
            settings.round_start is not None and 86_400_000_000 % settings.window_micros
        ),
        "--bbox must be west,south,east,north, in degrees of longitude, then latitude.": (
            box and settings.geo and max(*map(abs, box), 2 * abs(box[1]), 2 * abs(box[3])) > 180
        ),
        "--bbox must have west below east on the plane.": (
            box and not settings.geo and box[0] > box[2]
        ),
        "--tls-key needs --tls-cert, the certificate that it belongs to.": (
            settings.tls_key and not settings.tls_cert
        ),
        "SASL needs all of --sasl-mechanism, --sasl-username and a password, from "
        "DYNCLUST_SASL_PASSWORD or --sasl-password-file.": any(login) and not all(login),
    }
    for sentence, holds in conflicts.items():
        if holds:
            raise UsageError(sentence)
    return settings


def _read_config(path: Path) -> dict[str, tuple[str, str]]:
    try:
        with path.open("rb") as file:
            data = file.read()
        text = data.decode(detect_encoding([data]) or "cp1252", "replace")
        table = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        cure = "Write one `key = value` to a line, with text in quotes: window = '1h'."
        raise UsageError(f"{path} is not valid TOML: {error}. {cure}") from None
    # Section headings only group the keys.
    sections = [v if isinstance(v, dict) else {key: v} for key, v in table.items()]
    texts = {}
    for key, value in (pair for section in sections for pair in section.items()):
        name = key.strip().lower().replace("-", "_")
        if name not in SETTINGS:
            nearest = difflib.get_close_matches(name, SETTINGS, 1, 0)[0]
            raise UsageError(f"{path} has an unknown key {quoted(key)}. Did you mean {nearest}?")
        if SETTINGS[name]["value"] == "SECRET":
            raise UsageError(f"{path} must not hold {key}. Set DYNCLUST_{name.upper()} instead.")
        if name in texts:
            raise UsageError(f"{path} sets {name} twice. Keep one.")
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        is_path = SETTINGS[name]["value"] == "FILE"
        texts[name] = (f"{key} in {path}", str(path.parent / text) if is_path else text)
    return texts
