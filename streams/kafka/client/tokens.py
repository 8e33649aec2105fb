"""Tokens for SASL OAUTHBEARER: from an OAuth 2 server, or signed for Amazon MSK."""

import importlib
import os
import re
import threading
import time
from collections.abc import Callable
from functools import partial
from urllib.parse import quote_plus

import httpx
import msgspec
from aiokafka.abc import AbstractTokenProvider

from streams.config.credentials import check_private, trusting
from streams.config.settings import KafkaSettings
from streams.support.background import in_thread
from streams.support.errors import UsageError
from streams.support.web import distrust, reason

_ANSWER_SECONDS = 8
_PAUSES = 1.0, 15.0  # The first and the longest, between tries that fail.
_USED = 0.5  # Of a token's life. A new connection then has at least as long again.
_USUAL_LIFE_SECONDS = 60.0  # Where the server does not say.

_Fetch = Callable[[], tuple[str, float]]  # A token, and the seconds that it lasts.


class NoToken(OSError):
    """A later try may get one."""


class TokenRefused(NoToken):
    """Only other settings will get one."""


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = _USUAL_LIFE_SECONDS


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token serves all connections, on whichever thread."""

    def __init__(self, settings: KafkaSettings, secret: Callable[[], str | None]) -> None:
        is_aws = settings.sasl_mechanism == "AWS_MSK_IAM"
        self._fetch = _aws(settings) if is_aws else _client_credentials(settings, secret)
        self._extensions = dict(settings.oauth_extensions or ())
        self._token, self._renew_at, self._ends_at = "", 0.0, 0.0
        self._failure: NoToken | None = None
        self._retry_at, self._pause, self._lock = 0.0, _PAUSES[0], threading.Lock()

    @property
    def trouble(self) -> NoToken | None:
        """Why there is no token that still holds."""
        return self._failure if time.time() >= self._ends_at else None

    async def token(self) -> str:
        return self._token if time.time() < self._renew_at else await in_thread(self._renewed)

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _renewed(self) -> str:
        with self._lock:
            if (now := time.time()) >= max(self._renew_at, self._retry_at):
                try:
                    self._token, life = self._fetch()
                    self._renew_at, self._ends_at = now + _USED * life, now + life
                    self._failure, self._pause = None, _PAUSES[0]
                except NoToken as failure:
                    self._failure, self._retry_at = failure, time.time() + self._pause
                    self._pause = min(2 * self._pause, _PAUSES[1])
            if trouble := self.trouble:
                raise trouble.with_traceback(None)
            return self._token


def _client_credentials(settings: KafkaSettings, secret: Callable[[], str | None]) -> _Fetch:
    """RFC 6749, section 4.4."""
    trusted = trusting(settings.oauth_ca, "--oauth-ca")
    url, scope = str(settings.oauth_token_url), settings.oauth_scope
    check_private(url, "--oauth-token-url", settings)
    form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
    at = f"the token server at {url}"

    def fetch() -> tuple[str, float]:
        login = quote_plus(settings.sasl_username or ""), quote_plus(secret() or "")
        try:
            response = httpx.post(
                url, data=form, auth=login, verify=trusted, timeout=_ANSWER_SECONDS
            )
        except httpx.HTTPError as error:
            if why := distrust(error):
                cure = "Name its authority with --oauth-ca"
                raise TokenRefused(f"{at} is not trusted: {why}. {cure}") from None
            raise NoToken(f"{at} does not answer: {reason(error)}") from None
        if (code := response.status_code) >= 500 or code in (408, 429):
            raise NoToken(f"{at} answers {code}")
        if not response.is_success:
            said = re.findall(r'"error"\s*:\s*"(\w{1,40})"', response.text)[:1]
            cure = "Check --oauth-token-url, --sasl-username, the secret and --oauth-scope"
            raise TokenRefused(f"{at} gives no token ({' '.join([str(code), *said])}). {cure}")
        try:
            grant = msgspec.json.decode(response.content, type=_Grant, strict=False)
        except ValueError:
            raise TokenRefused(f"{at} answers with no token. Check --oauth-token-url") from None
        return grant.access_token, grant.expires_in

    return fetch


def _aws(settings: KafkaSettings) -> _Fetch:
    try:
        signer = importlib.import_module("aws_msk_iam_sasl_signer.MSKAuthTokenProvider")
    except ImportError:
        raise UsageError(
            'AWS_MSK_IAM is an extra. From the source, run: pip install ".[msk]"'
        ) from None
    in_name = re.search(r"\.kafka(?:-serverless)?\.([a-z\d-]+)\.amazonaws\.com", settings.broker)
    usual = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    if not (region := settings.aws_region or (in_name[1] if in_name else usual)):
        raise UsageError("AWS_MSK_IAM needs the cluster's region. Set --aws-region.")
    return partial(_signed, partial(signer.generate_auth_token, region))


def _signed(sign: Callable[[], tuple[str, int]]) -> tuple[str, float]:
    try:
        token, end_millis = sign()
    except Exception as error:  # The signer lets out whatever finding credentials raises.
        cure = "Give it a role, a profile or keys, as for any AWS program"
        why = f"({type(error).__name__}). {cure}"
        raise NoToken(f"AWS's signer found no credentials that it can use {why}") from None
    # It reckons the end in the local zone, where a change of the clocks can add an hour.
    return token, min(max(end_millis / 1_000 - time.time(), _USUAL_LIFE_SECONDS), 900)
