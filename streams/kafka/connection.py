"""How every client reaches the cluster, and what to say when it cannot."""

import asyncio
import logging
import ssl
from pathlib import Path
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from streams import setting_types
from streams.errors import Failure, UsageError, quoted
from streams.settings import Settings

_log = logging.getLogger(__name__)

_HANG_UPS_BEFORE_BLAME = 8


class Connection:
    def __init__(self, settings: Settings) -> None:
        self.brokers = settings.broker
        self._settings = settings
        context = _tls(settings)
        protocol = "SSL" if context else "PLAINTEXT"
        self._security: dict[str, Any] = {"security_protocol": protocol, "ssl_context": context}
        if settings.sasl_mechanism:
            self._security |= {
                "security_protocol": f"SASL_{protocol}",
                "sasl_mechanism": settings.sasl_mechanism,
                "sasl_plain_username": settings.sasl_username,
                "sasl_plain_password": _password(settings),
            }

    def options(self) -> dict[str, Any]:
        """For any aiokafka client. They hold the password, so never log them."""
        return {"bootstrap_servers": self.brokers, "client_id": "dynclust", **self._security}

    async def wait(self, patience: float | None) -> None:
        """Until some broker answers. What waiting cannot mend raises at once."""
        started, said, hang_ups = asyncio.get_running_loop().time(), "", 0
        while True:
            for broker in self.brokers.split(","):
                try:
                    return await self._greet(broker)
                except (OSError, errors.KafkaError) as error:
                    self._raise_if_refused(broker, error)
                    is_silent = isinstance(error, OSError) and not isinstance(
                        error, ConnectionResetError | ssl.SSLError
                    )
                    hang_ups = 0 if is_silent else hang_ups + 1
            why = "no broker answers there"
            if hang_ups >= _HANG_UPS_BEFORE_BLAME:
                why = f"it hangs up on us, so it may {self._suspicion()}"
            if patience is not None and asyncio.get_running_loop().time() - started > patience:
                raise Failure(f"Cannot reach Kafka at {self.brokers}: {why}. Check --broker.")
            if why != said:
                _log.warning("Waiting for Kafka at %s: %s", self.brokers, said := why)
            await asyncio.sleep(0.5)

    async def _greet(self, broker: str) -> None:
        host, port = setting_types.address(broker)
        connection = await create_conn(host, port, request_timeout_ms=5_000, **self._security)
        try:
            # A broker that wants SASL answers the greeting, and hangs up on anything more.
            await connection.send(MetadataRequest([]))
        finally:
            connection.close()

    def _raise_if_refused(self, broker: str, error: BaseException) -> None:
        settings, cause = self._settings, error.__cause__ or error
        if isinstance(cause, ssl.SSLCertVerificationError):
            cure = "Give its authority with --tls-ca, and its certified name in --broker."
            raise UsageError(
                f"The TLS certificate of {broker} is not trusted: {cause.verify_message}. {cure}"
            )
        if isinstance(cause, ssl.SSLError) and any(
            w in str(cause) for w in ("CERTIFICATE", "UNKNOWN_CA")
        ):
            cure = "Give one that it trusts with --tls-cert and --tls-key."
            raise UsageError(f"{broker} wants a TLS client certificate, or refused ours. {cure}")
        if isinstance(error, errors.SaslAuthenticationFailed | errors.AuthenticationFailedError):
            user = quoted(settings.sasl_username)
            raise UsageError(f"{broker} refused the SASL user {user}: wrong user name or password.")
        if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            raise UsageError(
                f"{broker} does not offer SASL {settings.sasl_mechanism}. Check --sasl-mechanism."
            )

    def _suspicion(self) -> str:
        wants = ["a client certificate that it trusts (--tls-cert), or no TLS"]
        if self._security["ssl_context"] is None:
            wants = ["TLS (--tls)"]
        wants += ["SASL (--sasl-mechanism)"] * (self._settings.sasl_mechanism is None)
        return f"want {' or '.join(wants)}"


def denied(error: BaseException, name: str) -> Failure | None:
    """The sentence for a missing permission, if that is what `error` is."""
    what = {
        errors.TopicAuthorizationFailedError: f"the topic {' '.join(map(str, error.args))}".strip(),
        errors.GroupAuthorizationFailedError: f"the consumer group {name}",
        errors.TransactionalIdAuthorizationFailed: f"transactional ids that start with {name}-",
        errors.ClusterAuthorizationFailedError: "an operation on the cluster",
    }.get(type(error))
    if what is None:
        return denied(error.__cause__, name) if error.__cause__ else None
    return Failure(f"Kafka denies permission for {what}. docs/clusters.md lists the ACLs to grant.")


def _tls(settings: Settings) -> ssl.SSLContext | None:
    if not (settings.tls or settings.tls_ca or settings.tls_cert):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca)
    except OSError as error:
        raise UsageError(
            f"Cannot load --tls-ca {settings.tls_ca} as a PEM certificate: {error.strerror}."
        ) from None
    try:
        if settings.tls_cert:
            context.load_cert_chain(
                settings.tls_cert, settings.tls_key, settings.tls_key_password or ""
            )
    except OSError as error:
        cure = "Both must be PEM and belong together; a locked key needs DYNCLUST_TLS_KEY_PASSWORD."
        raise UsageError(
            f"Cannot load --tls-cert {settings.tls_cert} with its key: {error.strerror}. {cure}"
        ) from None
    return context


def _password(settings: Settings) -> str | None:
    if settings.sasl_password_file is None:
        return settings.sasl_password
    try:
        return Path(settings.sasl_password_file).read_text("utf-8-sig", "replace").rstrip("\r\n")
    except OSError as error:
        raise UsageError(f"Cannot read --sasl-password-file: {error.strerror}.") from None
