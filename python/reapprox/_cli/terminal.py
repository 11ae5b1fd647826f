"""Text that is safe to show on a terminal, and to open in a spreadsheet."""

import re
import sys
from collections.abc import Iterable

from reapprox._messages import Note, as_flag

_NUMBER = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")


def printable(text: str) -> str:
    """Keeps names from a file from breaking a line, or from steering the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def sentences(notes: Iterable[Note]) -> list[str]:
    return [note.told(as_flag) for note in notes]


def tell(*lines: str) -> None:
    """Writes to standard error, which leaves standard output to the data."""
    for line in lines:
        print(printable(line), file=sys.stderr)


def csv_cell(text: str) -> str:
    """A cell that a spreadsheet shows as it is, and never runs as a formula.

    >>> print(*map(csv_cell, ["=1+1", "-1", "a,b"]))
    '=1+1 -1 "a,b"
    """
    if re.match(r"\s*[-+=@].|[\t\r]", text, re.DOTALL) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
