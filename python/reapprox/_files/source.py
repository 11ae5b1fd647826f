"""The bytes of a file or a pipe, with compression and text encoding undone."""

import codecs
import importlib.util
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

from reapprox._files import memory
from reapprox._tables.messages import option

BLOCK = 1 << 22

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
# What is read whole is then parsed, which takes a few times its size.
_COPIES = 4
_PROBE = 1 << 12
_BOM = "\ufeff"
_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# What accents, dashes and the euro sign of UTF-8 turn into, when they are taken for Windows-1252.
_GARBLED = re.compile("Ã[\xa0-\xbf\u0152-\u2122]|Â[\xa0-\xbf]|â[€\u201a]|ï»¿")


class Source:
    """An open file. `head` is its first block. Only if it `can_seek` can it be read twice."""

    def __init__(
        self, stream: IO[bytes], name: str, encoding: str | None, is_packed: bool, can_seek: bool
    ) -> None:
        self._stream, self._encoding, self._is_packed = stream, encoding, is_packed
        self.can_seek = can_seek
        path = Path(name)
        bare = path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path
        self.suffix = bare.suffix.lower()
        self.head = self._next_block()

    @property
    def is_plain(self) -> bool:
        """Whether the file's own bytes are the text, so that it can be cut anywhere."""
        return not (self._is_packed or self._wide or self.head.startswith(codecs.BOM_UTF8))

    @cached_property
    def text_head(self) -> bytes:
        """The start of `text_blocks`."""
        if self._wide:
            return self.head.decode(self._wide, "replace").removeprefix(_BOM).encode()
        return self.head.removeprefix(codecs.BOM_UTF8)

    def text_blocks(self) -> Iterator[bytes]:
        """The content in an encoding that extends ASCII, which serves formats of numbers."""
        blocks = self._blocks()
        if self._wide:
            blocks = map(str.encode, codecs.iterdecode(blocks, self._wide))
        try:
            yield next(blocks, b"").removeprefix(codecs.BOM_UTF8)
            yield from blocks
        except UnicodeError:
            raise ValueError(f"it starts as {self._wide} text, but is damaged") from None

    def text(self) -> bytes:
        """The whole content as UTF-8, with lines that end in a line feed."""
        return decoded(_joined(self._blocks()), self._wide or self._encoding)

    def binary(self) -> IO[bytes]:
        """The whole content as a file that can seek."""
        if self._is_packed or not self.can_seek:
            return io.BytesIO(_joined(self._blocks()))
        self._stream.seek(0)
        return self._stream

    @cached_property
    def _wide(self) -> str | None:
        """The encoding if it is UTF-16 or UTF-32, the only ones that write digits with zeros."""
        start = self.head[:_PROBE]
        encoding = self._encoding or (_recognised(start) if b"\0" in start else None)
        return encoding if encoding and b"\0" in "0".encode(encoding) else None

    def _blocks(self) -> Iterator[bytes]:
        if self.can_seek:
            self._stream.seek(len(self.head))
        return itertools.chain([self.head], iter(self._next_block, b""))

    def _next_block(self) -> bytes:
        if not self._is_packed:
            return self._stream.read(BLOCK)
        with parsing("compressed file"):
            return self._stream.read(BLOCK)


@contextmanager
def opened(path: Path, encoding: str | None = None) -> Iterator[Source]:
    with ExitStack() as stack:
        stream = file = stack.enter_context(path.open("rb"))
        for magic, module in _COMPRESSIONS.items():
            if re.match(magic, file.peek(10)):
                stream = stack.enter_context(importlib.import_module(module).open(file))
                break
        yield Source(stream, path.name, encoding, stream is not file, file.seekable())


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Gives one type to the many errors that libraries raise for a damaged file."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"this {kind} cannot be read: {' '.join(str(error).split())}") from error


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
        memory.require(8 * len(rest), "one of its lines", room)
    yield bytes(rest)


def _joined(blocks: Iterator[bytes]) -> bytes:
    room, content = memory.free(), io.BytesIO()
    for block in blocks:
        content.write(block)
        memory.require(_COPIES * content.tell(), "the content", room)
    return content.getvalue()


def decoded(content: bytes, encoding: str | None) -> bytes:
    """Text as UTF-8, without a byte-order mark, and with lines that end in a line feed."""
    mend = f"name the encoding, as in {option('encoding', 'cp1252')}, or save the file as UTF-8"
    if (found := encoding or _recognised(content)) is None:
        raise ValueError(f"this is no known format, nor text in a usual encoding; {mend}")
    try:
        text = content.decode(found).removeprefix(_BOM)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {found} text; {mend}") from None
    if not encoding and found == "cp1252" and _GARBLED.search(text):
        raise ValueError(f"its text seems to mix UTF-8 and Windows-1252; {mend}")
    if (offset := text.find("\0")) >= 0:
        line = text.count("\n", 0, offset) + 1
        raise ValueError(f"line {line} has a NUL byte: this is not text, nor a known format")
    return text.replace("\r\n", "\n").replace("\r", "\n").encode()


def _recognised(content: bytes) -> str | None:
    require_tables("charset_normalizer")
    from charset_normalizer import from_bytes

    match = from_bytes(content, cp_isolation=_ENCODINGS).best()
    return None if match is None else match.encoding


def require_tables(*modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ImportError(
                f"reading this file needs {module}: install reapprox's extra 'tables'"
            )
