"""A category of warnings for the runs on libraries that are not locked.

With `-W always::deprecations.BetweenOthers`, one library's deprecation of another's call is shown,
and is no error. A filter by module would not do, as many warnings give their own line as the place.
"""

import sys
import traceback
from pathlib import Path

_DEPRECATIONS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)


class _ByCaller(type):
    def __subclasscheck__(cls, category):
        return issubclass(category, _DEPRECATIONS) and not _is_about_our_call(sys._getframe(1))


class BetweenOthers(Warning, metaclass=_ByCaller):
    pass


def _is_about_our_call(top):
    if _is_ours(top):
        return True
    # Compiled code has no frame, so a top frame that does not warn is itself the caller.
    issuer = _package(top) if "warn" in top.f_code.co_names else None
    frames = (frame for frame, _ in traceback.walk_stack(top))
    callers = (frame for frame in frames if _package(frame) != issuer and not _is_standard(frame))
    caller = next(callers, None)
    return caller is not None and _is_ours(caller)


def _package(frame):
    return frame.f_globals.get("__name__", "").partition(".")[0]


def _is_standard(frame):
    return _package(frame) in sys.stdlib_module_names


def _is_ours(frame):
    """The package, its tests and the examples in its docs."""
    is_installed = "site-packages" in Path(frame.f_globals.get("__file__") or "").parts
    return _package(frame) == "reapprox" or not (is_installed or _is_standard(frame))
