"""From flags, the environment and a TOML file, in that order of precedence, to Settings."""

import argparse
import difflib
import importlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from streams.config import limits
from streams.config.settings import SETTINGS, RegionParams, Settings
from streams.config.toml_file import Section, Texts, read_config
from streams.config.values import FILES, SECRET, SWITCH
from streams.support.errors import UsageError, quoted, shown

# What Kubernetes gives every pod for a Service whose name starts with dynclust.
_OF_KUBERNETES = re.compile(r"_SERVICE_(HOST|PORT)|_PORT(_\d+_\w+)?$")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(parser: argparse.ArgumentParser, groups: tuple[str, ...]) -> None:
    """Every command takes every setting, so one list serves all. Help shows those it uses."""
    parser.add_argument("--config", metavar="FILE", help="a TOML file of settings")
    sections = {group: parser.add_argument_group(group) for group in groups}
    for name, (group, kind, meaning, default) in SETTINGS.items():
        if kind is not SECRET:
            meaning += f" (default {default})" if default else ""
            options: dict[str, Any] = {"metavar": kind.metavar}
            options = {"action": "store_const", "const": "true"} if kind is SWITCH else options
            options |= {"nargs": "+", "action": "extend"} if kind is FILES else {}
            shown = meaning if group in groups else argparse.SUPPRESS
            sections.get(group, parser).add_argument(flag(name), help=shown, **options)


def gather(flags: Mapping[str, Any], environment: Mapping[str, str]) -> dict[str, Any]:
    """The settings that the user gave, parsed."""
    config = flags.get("config") or environment.get("DYNCLUST_CONFIG")
    common, regions = read_config(Path(config)) if config else (Section({}), {})
    texts = common.texts
    for name in SETTINGS:
        variable = f"DYNCLUST_{name.upper()}"
        if (text := flags.get(name)) is not None:
            texts[name] = (flag(name), os.pathsep.join(text) if isinstance(text, list) else text)
        elif environment.get(variable):
            texts[name] = (variable, environment[variable])
    if flags.get("no_tls") and not flags.get("tls"):  # A flag wins over a variable or a key.
        texts.pop("tls", None)
    own = {region: _with_shifts(its) for region, its in regions.items()}
    return _with_shifts(common) | ({"regions": own} if own else {})


def _with_shifts(section: Section) -> dict[str, Any]:
    shifts = (s._replace(changes=tuple(_parsed(own).items())) for s, own in section.shifts or ())
    return _parsed(section.texts) | ({} if section.shifts is None else {"shifts": tuple(shifts)})


def unknown_variables(environment: Mapping[str, str]) -> Iterator[str]:
    """A warning for each that looks like ours and is not. Their values may be secrets."""
    known = [name.upper() for name in ("config", *SETTINGS)]
    for name in sorted(environment.keys() - {f"DYNCLUST_{end}" for end in known}):
        is_link = "KUBERNETES_SERVICE_HOST" in environment and _OF_KUBERNETES.search(name)
        if name.upper().startswith("DYNCLUST_") and not is_link:
            near = difflib.get_close_matches(name.upper().removeprefix("DYNCLUST_"), known, 1)
            hint = f"Did you mean DYNCLUST_{near[0]}?" if near else "docs/settings.md lists them."
            yield f"The variable {shown(name)} is no setting, and is ignored. {hint}"


def _parsed(texts: Texts) -> dict[str, Any]:
    given = {}
    for name, (source, text) in texts.items():
        kind = SETTINGS[name].kind
        try:
            given[name] = kind(text if kind is SECRET else text.strip())
        except ValueError as error:
            safe = quoted(re.sub(r"(?<=://).*@", "...@", text))  # It may hold a password.
            raise UsageError(f"{source} must be {error}, not {safe}.") from None
    return given


def settle(given: Mapping[str, Any]) -> Settings:
    """Settings that agree with each other."""
    settings = Settings(**given)
    box, has_password = settings.bbox, settings.sasl_password or settings.sasl_password_file
    login = [settings.sasl_mechanism, settings.sasl_username, has_password]
    conflicts = {
        "--crs turns positions into degrees, so it cannot go with --metric plane. Drop one.": (
            settings.crs and not settings.geo
        ),
        "--position-field takes the place of --lat-field and --lon-field. Drop it, or them.": (
            settings.position_field and (settings.lat_field or settings.lon_field)
        ),
        "--schema-message needs --schema, the descriptor set that has that message.": (
            settings.schema_message and not settings.schema
        ),
        f"--grace may keep at most {limits.OPEN_ROUNDS} rounds open: shorten it, or lengthen "
        "--window.": settings.grace / settings.window > limits.OPEN_ROUNDS,
        f"--presence may last at most {limits.PRESENCE_ROUNDS} rounds: shorten it, or lengthen "
        "--window.": settings.fixed_presence / settings.window > limits.PRESENCE_ROUNDS,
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
        "DYNCLUST_SASL_PASSWORD or --sasl-password-file.": (
            any(login) and not all(login) and settings.sasl_mechanism != "AWS_MSK_IAM"
        ),
        "--sasl-mechanism OAUTHBEARER and --oauth-token-url need each other.": (
            (settings.sasl_mechanism == "OAUTHBEARER") != bool(settings.oauth_token_url)
        ),
    }
    lists = settings.free_states, settings.busy_states, settings.off_states
    words = Counter(word for each in lists for word in {w.casefold() for w in each or ()})
    for word in (word for word, count in words.items() if count > 1):
        raise UsageError(
            f"The state {quoted(word)} is in two of --free-states, --busy-states and "
            "--off-states. Keep it in one."
        )
    for sentence, holds in conflicts.items():
        if holds:
            raise UsageError(sentence)
    for region in (None, *settings.regions):
        own = settings if region is None else settings.of(region)
        for shift, params in zip(own.shifts or [None], own.by_shift, strict=True):
            if problem := conflict_in(params, own):
                places = [f"the region {quoted(region)}"] * (region is not None)
                places += [f"the shift from {shift.name}"] if shift else []
                raise UsageError(
                    f"In {' and '.join(places)}, {problem}." if places else f"{problem}."
                )
    return settings


def conflict_in(params: RegionParams, usual: RegionParams) -> str | None:
    """Of the settings under a shift or an order, which change the `usual` ones."""
    if (params.within is None) != (usual.within is None):
        return "within would change the unit of all costs, so it needs --within from the start"
    if str in (type(params.capacity), type(usual.capacity)) and params.capacity != usual.capacity:
        return "capacities that come from a column of --sites cannot change"
    if isinstance(params.capacity, str) and params.sites is None:
        column = quoted(params.capacity)
        return f"--capacity {column} names a column, so add --sites, or give a number"
    given = params.within is not None, bool(params.busy), params.capacity is not None
    if not any(given):
        return None
    # Imported here, so that a plain mistake does not wait for numpy.
    conflict = importlib.import_module("dynclust_core.objectives.goal").conflict
    problem: str | None = conflict(params.p, *given, params.learner, "--")
    return problem
