"""Who may read the status page."""

import base64
import hmac
from ipaddress import ip_address
from urllib.parse import urlsplit

from monitor.web.settings import ServerSettings, split_address


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def has_token(settings: ServerSettings, authorization: str) -> bool:
    """The token comes as a bearer token, or from a browser as the password of any user."""
    if settings.token is None:
        return True
    scheme, _, credentials = authorization.strip().partition(" ")
    if scheme.lower() == "bearer":
        offered = credentials.strip().encode("latin-1", "replace")
    elif scheme.lower() == "basic":
        try:
            offered = base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return False
    else:
        return False
    return hmac.compare_digest(offered, settings.token.get_secret_value().encode())


def knows_host(settings: ServerSettings, host_header: str) -> bool:
    """A web site can point its own name at loopback, to read an open page through a browser."""
    if settings.token or not is_loopback(split_address(settings.listen)[0]):
        return True
    try:
        host = urlsplit(f"//{host_header}").hostname
    except ValueError:
        return False
    return host is None or is_loopback(host) or host == urlsplit(settings.url or "").hostname
