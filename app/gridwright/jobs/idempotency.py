"""What an `Idempotency-Key` means, for jobs and uploads alike."""

import hashlib
import secrets

from gridwright.core.errors import InvalidInput


def new_id(scope: str, key: str | None) -> str:
    """Return a random id, or one that follows from the key, so that the store refuses a repeat."""
    if key is None:
        return secrets.token_hex(12)
    return hashlib.sha256(f"{scope}:{key}".encode()).hexdigest()[:24]


def check_repeat(first_fingerprint: str | None, fingerprint: str | None) -> None:
    if first_fingerprint != fingerprint:
        raise InvalidInput("was first used with a different request", ("Idempotency-Key",))
