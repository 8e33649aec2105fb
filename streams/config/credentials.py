"""Passwords, and which addresses are safe without one or without TLS."""

import ipaddress
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from streams.config.settings import KafkaSettings
from streams.support.errors import UsageError


def password(settings: object, name: str) -> str | None:
    """The setting of that name, or else what the file of `NAME_file` holds."""
    if (path := getattr(settings, f"{name}_file")) is None:
        given: str | None = getattr(settings, name)
        return given
    flag = f"--{name.replace('_', '-')}-file"
    try:
        text = Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise UsageError(f"Cannot read {flag} {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise UsageError(f"Cannot read {flag} {path}. Save it as UTF-8.") from None
    if not text.strip():
        raise UsageError(f"{flag} {path} is empty. Put the password in it.")
    return text


def is_loopback(host: str) -> bool:
    """By its spelling alone, since what a name resolves to can change.

    >>> [is_loopback(host) for host in ("localhost", "127.0.0.2", "::1", "0.0.0.0", "kafka")]
    [True, True, True, False, False]
    """
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_private(url: str, flag: str, settings: KafkaSettings) -> None:
    """That a login sent to the URL stays off the network, or is encrypted there."""
    parts = urlsplit(url)
    if parts.scheme == "http" and not (is_loopback(parts.hostname or "") or settings.allows_clear):
        raise UsageError(
            f"{flag} {url} would get its password in the clear. Use https, or allow that with "
            "--no-tls, beside --tls if Kafka needs TLS."
        )


def trusting(authority: str | None, named: str) -> ssl.SSLContext:
    """That PEM file, or else the system's authorities. `named` is how an error speaks of it."""
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise UsageError(f"Cannot load {named} as a PEM certificate: {error.strerror}.") from None
