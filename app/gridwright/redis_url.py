"""Reads `GRIDWRIGHT_REDIS_URL` once for both the store and the broker, so that they agree."""

from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

_FORM = (
    "must be redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/NUMBER][?OPTION=VALUE&...], "
    "with the password percent-encoded"
)
# Celery's manual writes `CERT_REQUIRED` where redis-py's writes `required`.
_CertificateRule = Annotated[
    Literal["required", "optional", "none"],
    BeforeValidator(lambda text: text.lower().removeprefix("cert_")),
]


class RedisOptions(BaseModel):
    """What a URL's query may set, under redis-py's names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    db: int = Field(default=0, ge=0)
    username: str | None = None
    password: str | None = Field(default=None, repr=False)
    socket_timeout: float = Field(default=3, gt=0, le=86_400)
    socket_connect_timeout: float = Field(default=2, gt=0, le=86_400)
    socket_keepalive: bool = True
    health_check_interval: int = Field(default=5, ge=0)
    max_connections: int = Field(default=64, ge=1, le=100_000)
    client_name: str | None = Field(default=None, pattern=r"^[!-~]+$")
    ssl_cert_reqs: _CertificateRule = "required"
    ssl_check_hostname: bool = True
    ssl_ca_certs: Path | None = None
    ssl_ca_path: Path | None = None
    ssl_certfile: Path | None = None
    ssl_keyfile: Path | None = None
    ssl_password: str | None = Field(default=None, repr=False)


class RedisAddress(RedisOptions):
    """A Redis server, and how to talk to it."""

    host: str
    port: int
    tls: bool

    @property
    def bare_url(self) -> str:
        """The URL without options or TLS, which Celery takes as settings of their own."""
        user, password = (quote(text or "", safe="") for text in (self.username, self.password))
        login = f"{user}:{password}@" if user or password else ""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"redis://{login}{host}:{self.port}/{self.db}"

    @property
    def socket_options(self) -> dict[str, Any]:
        names = {name for name in RedisOptions.model_fields if name.startswith("socket_")}
        return self.model_dump(include=names | {"health_check_interval", "client_name"})

    @property
    def tls_options(self) -> dict[str, Any]:
        names = {name for name in RedisOptions.model_fields if name.startswith("ssl_")}
        options = self.model_dump(mode="json", include=names)
        options["ssl_check_hostname"] &= self.ssl_cert_reqs != "none"
        return options if self.tls else {}


def parse_redis_url(url: str) -> RedisAddress:
    """Raise `ValueError` for a faulty URL, with a message that never quotes a password."""
    try:
        parts = urlsplit(url)
        port, database = parts.port, int(parts.path.strip("/") or 0)
    except ValueError:
        raise ValueError(_FORM) from None
    query = dict(parse_qsl(parts.query))
    # An `@` in the query means that the query may really be the end of a password.
    misread = parts.fragment or ("@" in parts.query and not parts.password)
    if not url.startswith(("redis://", "rediss://")) or misread:
        raise ValueError(_FORM)
    login = {"username": parts.username, "password": parts.password}
    given = {"db": database} | query | {name: unquote(text) for name, text in login.items() if text}
    try:
        options = RedisOptions.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        known = f"is not one of {', '.join(RedisOptions.model_fields)}"
        reason = known if fault["type"] == "extra_forbidden" else f"is wrong: {fault['msg']}"
        raise ValueError(f"the option `{fault['loc'][0]}` {reason}") from None
    tls = parts.scheme == "rediss"
    for name, value in options:
        if name.startswith("ssl_") and name in query and not tls:
            raise ValueError(f"the option `{name}` needs rediss://")
        if isinstance(value, Path) and not value.exists():
            raise ValueError(f"the option `{name}` names no file or folder that exists")
    host = unquote(parts.hostname or "localhost")
    return RedisAddress(**dict(options), host=host, port=port or 6379, tls=tls)
