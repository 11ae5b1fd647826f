"""Lines for people to read."""

import sys


def printable(text: str) -> str:
    """Keeps names from a file from breaking a line, or from steering the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def tell(*lines: str) -> None:
    """Writes to standard error, which leaves standard output to the data."""
    for line in lines:
        print(printable(line), file=sys.stderr)
