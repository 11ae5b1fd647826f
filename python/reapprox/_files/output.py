"""Writing that is safe against a failure half way, and against spreadsheets."""

import os
import re
import uuid
from pathlib import Path

_NUMBER = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")


def write_whole(path: Path, content: bytes) -> None:
    """Afterwards the file has the new content, or else is as it was."""
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_bytes(content)
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            if path.exists():
                draft.chmod(path.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def csv_cell(text: str) -> str:
    """A cell that a spreadsheet shows as it is, and never runs as a formula.

    >>> print(*map(csv_cell, ["=1+1", "-1", "a,b"]))
    '=1+1 -1 "a,b"
    """
    if re.match(r"\s*[-+=@].|[\t\r]", text, re.DOTALL) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
