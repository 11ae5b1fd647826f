"""Where a command may write."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path


def check_destinations(inputs: Sequence[Path | str | None], outputs: Sequence[Path | None]) -> None:
    """Refuses now what could only fail, or do harm, after a long fit."""
    read = [file for name in inputs if name for file in _files(Path(name))]
    for file in read:
        if _is_standard_output(file):
            raise ValueError(f"standard output goes to {file}, which this command reads")
    written: list[Path] = []
    for path in filter(None, outputs):
        if any(_is_same(path, other) for other in read + written):
            raise ValueError(f"{path} would overwrite another of this command's files")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise ValueError(f"{path} cannot be written; name a file in a folder that exists")
        written.append(path)


def _files(path: Path) -> Iterator[Path]:
    """`path` may also be only the name of a column, which no file need be able to have."""
    if os.path.isdir(path):  # noqa: PTH112 (Path's method raises if the name is too long)
        yield from filter(Path.is_file, path.iterdir())
    elif os.path.isfile(path):  # noqa: PTH113
        yield path


def _is_same(first: Path, second: Path) -> bool:
    """One file may have two names, through links or on a disk that ignores letter case."""
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def _is_standard_output(file: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(sys.stdout.fileno()), file.stat())
    except OSError:  # it has been replaced by something that is no file
        return False
