"""The bytes of a file or a pipe, with compression and text encoding undone."""

import codecs
import importlib
import io
import itertools
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from reapprox._files import memory

BLOCK = 1 << 22

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
# What is read whole is then parsed, which takes a few times its size.
_COPIES = 4


class Source:
    """An open file, whose content can be taken once. `head` is its first block."""

    def __init__(self, stream: IO[bytes], path: Path, is_compressed: bool) -> None:
        self._stream = stream
        self._is_compressed = is_compressed
        bare = path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path
        self.suffix = bare.suffix.lower()
        self.head = self._next_block()
        self._encoding = _wide_encoding(self.head)

    @property
    def is_plain(self) -> bool:
        """Whether the file's own bytes are the text, so that it can be cut anywhere."""
        return not (self._is_compressed or self._encoding or self.head.startswith(codecs.BOM_UTF8))

    def text_head(self) -> bytes:
        """The start of `text_blocks`."""
        if self._encoding:
            return self.head.decode(self._encoding, "replace").encode()
        return self.head.removeprefix(codecs.BOM_UTF8)

    def text_blocks(self) -> Iterator[bytes]:
        """The content in an encoding that extends ASCII, without a byte-order mark."""
        if not self._encoding:
            yield self.text_head()
            yield from iter(self._next_block, b"")
            return
        try:
            yield from map(str.encode, codecs.iterdecode(self._blocks(), self._encoding))
        except UnicodeError:
            raise ValueError("it starts as UTF-16 or UTF-32 text, but is damaged") from None

    def text(self) -> bytes:
        """The whole content as UTF-8, with lines that end in a line feed."""
        content = _joined(self.text_blocks())
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if (offset := content.find(b"\0")) >= 0:
            line = content.count(b"\n", 0, offset) + 1
            raise ValueError(f"line {line} has a NUL byte: this is not text, nor a known format")
        try:
            content.decode()
        except UnicodeDecodeError:
            return content.decode("cp1252", "replace").encode()
        return content

    def binary(self) -> IO[bytes]:
        """The whole content as a file that can seek."""
        if self._is_compressed or not self._stream.seekable():
            return io.BytesIO(_joined(self._blocks()))
        self._stream.seek(0)
        return self._stream

    def _blocks(self) -> Iterator[bytes]:
        return itertools.chain([self.head], iter(self._next_block, b""))

    def _next_block(self) -> bytes:
        if not self._is_compressed:
            return self._stream.read(BLOCK)
        with parsing("compressed file"):
            return self._stream.read(BLOCK)


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    with ExitStack() as stack:
        stream = file = stack.enter_context(path.open("rb"))
        for magic, module in _COMPRESSIONS.items():
            if re.match(magic, file.peek(10)):
                stream = stack.enter_context(importlib.import_module(module).open(file))
                break
        yield Source(stream, path, stream is not file)


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Gives one type to the many errors that libraries raise for a damaged file."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"this {kind} cannot be read: {' '.join(str(error).split())}") from error


def _joined(blocks: Iterator[bytes]) -> bytes:
    room, content = memory.free(), io.BytesIO()
    for block in blocks:
        content.write(block)
        memory.require(_COPIES * content.tell(), "the content", room)
    return content.getvalue()


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = head[0:1024:2], head[1:1024:2]
    for encoding, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None
