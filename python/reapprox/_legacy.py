"""Keeps what was pickled by earlier releases loadable, wherever their private modules have gone."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# The modules that released pickles name. Each of their classes is now found in the second.
_MOVED = {
    "reapprox._files": "reapprox",
    "reapprox._files.dataset": "reapprox",
    "reapprox._methods": "reapprox",
    "reapprox._methods.coordinate": "reapprox",
    "reapprox._methods.gradient": "reapprox",
    "reapprox._methods.working_set": "reapprox",
    "reapprox._problem.result": "reapprox",
    "reapprox.estimators._poisson": "reapprox.estimators",
}


class _MovedModules:
    """The last finder of imports, so it serves only modules that no longer exist."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(_MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(home, name)


def install() -> None:
    sys.meta_path.append(_MovedModules())
