"""The command `reapprox`."""

import importlib
import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from reapprox._cli.arguments import is_on_dask, parser
from reapprox._cli.terminal import tell
from reapprox._messages import BadData, as_flag

_BAD_INPUT = 2
_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as shells report SIGINT and SIGPIPE


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        options = parser().parse_args(arguments)
        with _cluster(options):
            status: int = importlib.import_module(f"reapprox._cli.{options.command}").run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _BROKEN_PIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        tell(f"reapprox: error: {_describe(error)}")
        return _BAD_INPUT
    return status


def _cluster(options: Namespace) -> AbstractContextManager[object]:
    if not is_on_dask(options):
        return nullcontext()
    from reapprox import _dask

    return _dask.cluster(options.scheduler, options.workers or 1, options.threads)


def _describe(error: Exception) -> str:
    if isinstance(error, BadData):
        error.dialect = as_flag
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return f"memory ran out. {error}" if isinstance(error, MemoryError) else str(error)
