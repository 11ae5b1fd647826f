"""The bytes of a file or a pipe, with compression and text encoding undone."""

import importlib
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from reapprox import _memory
from reapprox._messages import BadData, Concern, Mend, Note

BLOCK = 1 << 22

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
# The last takes any bytes, so that different cells never become one run of replacement characters.
_ENCODINGS = ("utf-8", "windows-1252", "iso-8859-1")
# What is read whole is then parsed, which takes a few times its size.
_COPIES = 4


class Source:
    """An open file. `head` is its first block. Only if it `can_seek` can it be read twice."""

    def __init__(
        self, stream: IO[bytes], name: str, encoding: str | None, is_packed: bool, can_seek: bool
    ) -> None:
        self._stream, self._encoding, self._is_packed = stream, encoding, is_packed
        self.can_seek, self.notes = can_seek, list[Note]()
        path = Path(name)
        bare = path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path
        self.suffix = bare.suffix.lower()
        self.head = self._next_block(BLOCK)

    @property
    def is_plain(self) -> bool:
        """Whether the file's own bytes serve a parser of numbers, and can be cut anywhere."""
        return not self._is_packed and _is_ascii(self.head)

    def as_text(self) -> "Source":
        """The same content, in blocks that a parser of numbers reads."""
        if not _is_ascii(self.head):
            self._stream, self._encoding = io.BytesIO(self.text()), "utf-8"
            self._is_packed, self.can_seek = False, True
            self.head = self._next_block(BLOCK)
        return self

    def blocks(self, size: int = BLOCK) -> Iterator[bytes]:
        if self.can_seek:
            self._stream.seek(len(self.head))
        return itertools.chain([self.head], iter(lambda: self._next_block(size), b""))

    def text(self) -> bytes:
        """The whole content as UTF-8, with lines that end in a line feed."""
        if not _is_ascii(content := self._whole()):
            content = self._decoded(content).removeprefix("\ufeff").encode()
        if (offset := content.find(b"\0")) >= 0:
            line = content.count(b"\n", 0, offset) + 1
            flaw = f"line {line} has a NUL byte, so this is no known format, nor usual text"
            mend = Mend("if it is text, name its encoding, as in {}", ("encoding", "utf-16-le"))
            raise BadData(flaw, mend)
        return with_line_feeds(content)

    def binary(self) -> IO[bytes]:
        """The whole content as a file that can seek."""
        if self._is_packed or not self.can_seek:
            return io.BytesIO(self._whole())
        self._stream.seek(0)
        return self._stream

    def _decoded(self, content: bytes) -> str:
        if self._encoding:
            with parsing(f"{self._encoding} text"):
                return content.decode(self._encoding)
        found = extra("bs4").UnicodeDammit(content, user_encodings=_ENCODINGS)
        if not (name := str(found.original_encoding)).startswith("utf"):
            text, other = f"The text is not UTF-8, and is read as {name}.", ("encoding", "cp1251")
            mend = Mend("If its letters look wrong, name another, as in {}.", other)
            self.notes.append(Note(text, Concern.CHOICE, mend))
        return str(found.unicode_markup)

    def _whole(self) -> bytes:
        room, content = _memory.free(), io.BytesIO()
        for block in self.blocks():
            content.write(block)
            _memory.require(_COPIES * content.tell(), "the content", room)
        return content.getvalue()

    def _next_block(self, size: int) -> bytes:
        with parsing("compressed file") if self._is_packed else nullcontext():
            return self._stream.read(size)


@contextmanager
def opened(path: Path, encoding: str | None = None) -> Iterator[Source]:
    """The errors in a file get its name."""
    with named(path), ExitStack() as stack:
        stream = file = stack.enter_context(path.open("rb"))
        for magic, module in _COMPRESSIONS.items():
            if re.match(magic, file.peek(10)):
                stream = stack.enter_context(importlib.import_module(module).open(file))
                break
        yield Source(stream, path.name, encoding, stream is not file, file.seekable())


@contextmanager
def named(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        bad = error if isinstance(error, BadData) else BadData(str(error))
        bad.file = bad.file or str(path)
        raise bad from error.__cause__


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Gives one type to the many errors that libraries raise for a damaged file."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise BadData(f"this {kind} cannot be read: {' '.join(str(error).split())}") from error


def with_line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def whole_lines(blocks: Iterable[bytes], room: float) -> Iterator[bytes]:
    """The same text, in blocks that end where lines do."""
    rest = bytearray()
    for block in blocks:
        # A carriage return that ends the block may be half of a line end.
        cut = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
        if cut:
            yield b"".join((rest, memoryview(block)[:cut]))
            rest.clear()
        rest += block[cut:]
        _memory.require(8 * len(rest), "one of its lines", room)
    yield bytes(rest)


def extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this data needs {error.name}: install reapprox's extra 'tables'"
        ) from None


def _is_ascii(content: bytes) -> bool:
    return content.isascii() and b"\0" not in content
