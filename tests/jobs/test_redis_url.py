"""A Redis URL that passes validation works, and one that would not is refused with the cause."""

import pytest

from gridwright.core.errors import InvalidInput
from gridwright.redis_url import parse_redis_url
from gridwright.settings import load_settings


@pytest.mark.parametrize(
    ("url", "bare"),
    [
        ("redis://", "redis://localhost:6379/0"),
        ("redis://host/1?db=3&socket_timeout=30", "redis://host:6379/3"),
        ("rediss://:a%2Fb%40@[::1]:7000/2", "redis://:a%2Fb%40@[::1]:7000/2"),
        ("redis://host?username=ann&password=a%2Fb", "redis://ann:a%2Fb@host:6379/0"),
    ],
)
def test_the_broker_is_given_the_stores_server_and_database(url, bare):
    assert parse_redis_url(url).bare_url == bare


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://:secret@host?colour=red", "`colour` is not one of db, "),
        ("redis://:secret@host?socket_timeout=soon", "`socket_timeout` is wrong"),
        ("redis://:secret@host?db=-1", "`db` is wrong"),
        ("redis://:secret@host?ssl_cert_reqs=none", "needs rediss://"),
        ("rediss://:secret@host?ssl_ca_certs=/no/such.pem", "`ssl_ca_certs` names no file"),
        ("redis://:12?secret=1@host", "percent-encoded"),
        ("redis://:secret/1@host", "percent-encoded"),
        ("amqp://:secret@host", "must be redis"),
    ],
)
def test_a_faulty_url_is_refused_without_its_password(monkeypatch, url, words):
    monkeypatch.setenv("GRIDWRIGHT_REDIS_URL", url)
    with pytest.raises(InvalidInput, match=words) as refusal:
        load_settings()
    assert "secret" not in str(refusal.value)
