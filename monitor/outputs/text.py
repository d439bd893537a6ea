"""Text from events, made safe to show."""


def printable(text: str) -> str:
    r"""Spell out control characters, so that the text cannot move a cursor or forge a line.

    >>> print(printable("café\n\x1b[2J"))
    café\n\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
