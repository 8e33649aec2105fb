"""How every client reaches the cluster, and what to say when it cannot."""

import asyncio
import logging
import ssl
from functools import partial
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.protocol.metadata import MetadataRequest

from streams.config import values
from streams.config.credentials import is_loopback, password, trusting
from streams.config.settings import KafkaSettings
from streams.kafka.client.health import Health
from streams.kafka.client.timeouts import USUAL, Timeouts
from streams.kafka.client.tokens import NoToken, TokenRefused, Tokens
from streams.kafka.patches.client import Client, client_of
from streams.kafka.patches.link import BrokerConnection
from streams.support.errors import Failure, UsageError, quoted

_log = logging.getLogger(__name__)

_HANG_UPS_BEFORE_BLAME = 8
_SENDING_THE_SECRET = ("PLAIN", "OAUTHBEARER")  # SCRAM only proves that it knows the password.


class Connection:
    def __init__(self, settings: KafkaSettings, timeouts: Timeouts = USUAL) -> None:
        self.brokers, self.health, self.timeouts = settings.broker, Health(), timeouts
        self._settings = settings
        context, secret = _tls(settings), partial(password, settings, "sasl_password")
        protocol = "SSL" if context else "PLAINTEXT"
        # It holds the password, so never log it.
        self._login: dict[str, Any] = {"security_protocol": protocol, "ssl_context": context}
        if mechanism := settings.sasl_mechanism:
            self._login |= {
                "security_protocol": f"SASL_{protocol}",
                "sasl_mechanism": mechanism,
                "sasl_plain_username": settings.sasl_username,
                "sasl_plain_password": secret(),
                "loopback_only": context is None and _guards_a_secret(settings),
            }
        self.tokens: Tokens | None = None
        if mechanism in ("OAUTHBEARER", "AWS_MSK_IAM"):
            self.tokens = tokens = Tokens(settings, secret)
            self._login |= {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": tokens}
        self._options = {"bootstrap_servers": self.brokers, "client_id": "dynclust"}

    def client(self) -> Client:
        plain = AIOKafkaClient(**self._options, metadata_max_age_ms=3_000)
        return Client.adopt(plain, self.health, self._login, shares=False)

    def group_member(self, group: str, assignor: type) -> Any:
        """A consumer that only keeps its place in the group. `fetcher.py` does the reading."""
        consumer = AIOKafkaConsumer(
            **self._options,
            group_id=group,
            partition_assignment_strategy=[assignor],
            enable_auto_commit=False,
            session_timeout_ms=round(self.timeouts.session * 1_000),
            heartbeat_interval_ms=round(self.timeouts.session * 100),
            rebalance_timeout_ms=30_000,
            metadata_max_age_ms=3_000,
        )
        Client.adopt(client_of(consumer), self.health, self._login, shares=False)
        return consumer

    def producer(self, usual_compression: str, **options: Any) -> Any:
        codec = self._settings.compression or usual_compression
        options |= {"compression_type": None if codec == "none" else codec}
        producer = AIOKafkaProducer(**self._options, **options)
        Client.adopt(producer.client, self.health, self._login, shares=True)
        return producer

    async def wait(self, patience: float | None) -> None:
        """Until some broker answers. What waiting cannot mend raises at once."""
        started, said, hang_ups = asyncio.get_running_loop().time(), "", 0
        while failures := await self._greet_all():
            why = "no broker answers there"
            for broker, error in failures.items():
                self._raise_if_refused(broker, error)
                is_silent = isinstance(error, OSError) and not isinstance(
                    error, ConnectionResetError | ssl.SSLError
                )
                hang_ups = 0 if is_silent else hang_ups + 1
                why = str(error) if isinstance(error, NoToken) else why
            if hang_ups >= _HANG_UPS_BEFORE_BLAME:
                why = f"it hangs up on us, so it may {self._confirmation()}"
            if patience is not None and asyncio.get_running_loop().time() - started > patience:
                raise Failure(f"Cannot reach Kafka at {self.brokers}: {why}. Check --broker.")
            if why != said:
                _log.warning("Waiting for Kafka at %s: %s", self.brokers, said := why)
            await asyncio.sleep(0.5)

    async def _greet_all(self) -> dict[str, Exception]:
        """Why each failed, or nothing as soon as one answers."""
        failures: dict[str, Exception] = {}
        tries = [asyncio.create_task(self._greet(broker)) for broker in self.brokers.split(",")]
        try:
            for ending in asyncio.as_completed(tries):
                if not (failure := await ending):
                    return {}
                failures |= failure
            return failures
        finally:
            for attempt in tries:
                attempt.cancel()

    async def _greet(self, broker: str) -> dict[str, Exception]:
        link = BrokerConnection(*values.ADDRESS(broker), request_timeout_ms=5_000, **self._login)
        try:
            await link.connect()
            # A broker that wants SASL answers the greeting, and hangs up on anything more.
            await link.send(MetadataRequest([]))
        except (OSError, errors.KafkaError) as error:
            return {broker: error}
        finally:
            link.close()
        return {}

    def _raise_if_refused(self, broker: str, error: BaseException) -> None:
        settings, cause = self._settings, error.__cause__ or error
        if isinstance(error, TokenRefused):
            raise UsageError(f"Cannot log in to {broker}: {error}.")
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
            if self.tokens:
                cure = "Check the IAM policy and --aws-region."
                if settings.oauth_token_url:
                    cure = "Check its audience, --oauth-scope and --oauth-extensions."
                said = quoted(" ".join(map(str, error.args)), 200)
                raise UsageError(f"{broker} refused our token, saying {said}. {cure}")
            user = quoted(settings.sasl_username)
            raise UsageError(f"{broker} refused the SASL user {user}: wrong user name or password.")
        if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            raise UsageError(
                f"{broker} does not offer SASL {settings.sasl_mechanism}. Check --sasl-mechanism."
            )

    def _confirmation(self) -> str:
        wants = ["a client certificate that it trusts (--tls-cert), or no TLS (--no-tls)"]
        if self._login["ssl_context"] is None:
            wants = ["TLS (--tls)"]
        wants += ["SASL (--sasl-mechanism)"] * (self._settings.sasl_mechanism is None)
        return f"want {' or '.join(wants)}"


def _guards_a_secret(settings: KafkaSettings) -> bool:
    return settings.sasl_mechanism in _SENDING_THE_SECRET and not settings.allows_clear


def _tls(settings: KafkaSettings) -> ssl.SSLContext | None:
    is_implied = settings.tls_ca or settings.tls_cert or settings.sasl_mechanism == "AWS_MSK_IAM"
    is_local = all(is_loopback(values.ADDRESS(b)[0]) for b in settings.broker.split(","))
    if not (settings.tls or is_implied or (_guards_a_secret(settings) and not is_local)):
        return None
    context = trusting(settings.tls_ca, f"--tls-ca {settings.tls_ca}")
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
