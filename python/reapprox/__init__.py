"""Lasso, sparse logistic regression and SVMs by restarted APPROX, with a duality gap."""

import ctypes
import importlib.util
from typing import TYPE_CHECKING

from reapprox import _legacy

if TYPE_CHECKING:
    from reapprox._api import *  # noqa: F403

__version__ = "0.1.0"

_legacy.install()

# threadpoolctl limits only the libraries that are loaded, so OpenMP cannot wait for the first use.
if _spec := importlib.util.find_spec("reapprox._core"):
    ctypes.CDLL(_spec.origin)

if not TYPE_CHECKING:
    # NumPy and SciPy load with the first public name, so that `reapprox --help` answers at once.

    def __getattr__(name: str) -> object:
        if name in ("estimators", "restart", "theory"):
            return importlib.import_module(f"reapprox.{name}")
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module("reapprox._api")
            globals().update({public: getattr(api, public) for public in ["__all__", *api.__all__]})
            globals().update({each.__name__: each for each in api.PICKLED})
        if name in globals():
            return globals()[name]
        raise AttributeError(f"module 'reapprox' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
