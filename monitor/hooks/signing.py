"""Signatures as Standard Webhooks describes them."""

import base64
import hmac

KEY_PREFIX = "whsec_"


def signing_key(secret: str) -> bytes:
    """A secret written as `whsec_` and base64 is decoded. Any other text is itself the key."""
    if not secret.startswith(KEY_PREFIX):
        return secret.encode()
    encoded = secret.removeprefix(KEY_PREFIX).rstrip("=")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if not key:
        raise ValueError(f"base64 must follow {KEY_PREFIX}; `openssl rand -base64 32` makes some")
    return key


def signature(secret: str, message_id: str, timestamp: int, body: bytes) -> str:
    signed = f"{message_id}.{timestamp}.".encode() + body
    return "v1," + base64.b64encode(hmac.digest(signing_key(secret), signed, "sha256")).decode()
