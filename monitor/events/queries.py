"""Cut from URLs the parts that hold secrets: query strings, fragments and passwords."""

import re

from monitor.events.columns import Categories
from monitor.events.names import words

WITHHELD = "(query string)"
"""What stands for a value that is nothing but a query string."""

_KEY = r"[\w.%\[\]+-]++="
_REST = rf"""(?:[^"<>&\n]{{0,100}}+&++{_KEY})*+(?:[^\s"<>]*[^\s"<>'),\]])?"""
"""To the end of a query, past the spaces of one that was decoded, but not past a closing quote."""
_SECRET = re.compile(
    rf"[?#](?=&*+{_KEY}){_REST}"  # ?token=abc, and #access_token=abc
    rf"|%3[Ff](?=[\w.-]++%3[Dd]){_REST}"
    rf"|;(?i:jsessionid|phpsessid|sid)={_REST}"
    r"|(?<=://)[^\s/@:]*+:[^\s/@]*+@"
)
_AFTER_A_PATH = re.compile(rf"(/[^\s/?]*+)\?(?=[\w%]){_REST}")  # /reset?abc
_PLAIN_URL = re.compile(r"((?:https?:)?/[^ ?#;@%]*+)\?[^ ]*+")
_PAIRS = re.compile(rf"""(?<![^\s"'(:]){_KEY}(?=[^\s&]*+&{_KEY}){_REST}""")
_ONE_PAIR = re.compile(rf"{_KEY}\S*")
_QUERY_WORDS = {"query", "querystring", "qs", "args", "params", "parameters", "search"}


def without_query(text: str) -> str:
    """The text with each URL in it cut to its path.

    >>> without_query('GET https://ann:pw@example.com/reset?token=abc HTTP/1.1')
    'GET https://example.com/reset HTTP/1.1'
    >>> without_query("user=ann&token=abc"), without_query("Is it down? id = ?")
    ('(query string)', 'Is it down? id = ?')
    """
    if not _may_hold_one(text):
        return text
    if plain := _PLAIN_URL.fullmatch(text):  # the usual case, and much the cheapest
        return plain[1]
    text = _AFTER_A_PATH.sub(r"\1", _SECRET.sub("", text))
    return (_PAIRS.sub(WITHHELD, text) if "&" in text else text) or WITHHELD


def without_queries(field: str, column: Categories) -> Categories:
    if not _may_hold_one("".join(column.names)):
        return column
    if _QUERY_WORDS.intersection(words(field)):
        column = column.renamed(WITHHELD if _ONE_PAIR.fullmatch(n) else n for n in column.names)
    return column.renamed(map(without_query, column.names))


def _may_hold_one(text: str) -> bool:
    return "?" in text or "=" in text or "@" in text or "%3" in text
