"""The bytes of a file or a pipe, with compression and text encoding undone."""

import codecs
import importlib.util
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO

from reapprox import _memory
from reapprox._caching import cached_property
from reapprox._tables.messages import option

BLOCK = 1 << 22

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
# What is read whole is then parsed, which takes a few times its size.
_COPIES = 4
_PROBE = 1 << 12
_BOM = "\ufeff"
_NARROW = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# The share of odd characters that text may have. A column of "£5.20" exceeds the library's own.
_MOST_CHAOS = 0.5
# The letters, punctuation and byte-order mark of UTF-8, which Windows-1252 would garble.
_UTF_8 = re.compile(rb"[\xc2-\xc5\xce-\xd1][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]|\xef\xbb\xbf")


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
        self.head = self._next_block(BLOCK)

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

    def text_blocks(self, size: int = BLOCK) -> Iterator[bytes]:
        """The content in an encoding that extends ASCII, which serves formats of numbers."""
        blocks = self._blocks(size)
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
        encoding = self._encoding or (_recognised(start, _WIDE) if b"\0" in start else None)
        return encoding if encoding and b"\0" in "0".encode(encoding) else None

    def _blocks(self, size: int = BLOCK) -> Iterator[bytes]:
        if self.can_seek:
            self._stream.seek(len(self.head))
        return itertools.chain([self.head], iter(lambda: self._next_block(size), b""))

    def _next_block(self, size: int) -> bytes:
        with parsing("compressed file") if self._is_packed else nullcontext():
            return self._stream.read(size)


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
        _memory.require(8 * len(rest), "one of its lines", room)
    yield bytes(rest)


def _joined(blocks: Iterator[bytes]) -> bytes:
    room, content = _memory.free(), io.BytesIO()
    for block in blocks:
        content.write(block)
        _memory.require(_COPIES * content.tell(), "the content", room)
    return content.getvalue()


def decoded(content: bytes, encoding: str | None) -> bytes:
    """Text as UTF-8, without a byte-order mark, and with lines that end in a line feed."""
    mend = f"name the encoding, as in {option('encoding', 'cp1252')}, or save the file as UTF-8"
    if (found := encoding or _recognised(content, _NARROW)) is None:
        raise ValueError(f"this is no known format, nor text in a usual encoding; {mend}")
    try:
        text = content.decode(found).removeprefix(_BOM)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {found} text; {mend}") from None
    if not encoding and found == "cp1252" and (garbled := _UTF_8.search(content)):
        line = content.count(b"\n", 0, garbled.start()) + 1
        raise ValueError(f"line {line} seems to be UTF-8, but other lines are not; {mend}")
    if (offset := text.find("\0")) >= 0:
        line = text.count("\n", 0, offset) + 1
        raise ValueError(f"line {line} has a NUL byte: this is not text, nor a known format")
    return text.replace("\r\n", "\n").replace("\r", "\n").encode()


def _recognised(content: bytes, encodings: list[str]) -> str | None:
    require_tables("charset_normalizer")
    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=encodings, threshold=_MOST_CHAOS)
    # Almost any bytes pass for Windows-1252, so it ranks last.
    return min((match.encoding for match in matches), key="cp1252".__eq__, default=None)


def require_tables(*modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ImportError(
                f"reading this file needs {module}: install reapprox's extra 'tables'"
            )
