"""Runs a function once another library has been imported, without importing it."""

import sys
from collections.abc import Callable, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


class AfterImport(MetaPathFinder):
    """It stands in `sys.meta_path` only while a function waits, and answers only to its name."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._waiting: list[Callable[[], None]] = []

    def call(self, function: Callable[[], None]) -> None:
        if sys.modules.get(self._name) is not None:
            function()
            return
        self._waiting.append(function)
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname != self._name:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := finder.find_spec(fullname, path, target):
                spec.loader = spec.loader and _Announcing(spec.loader, self._finish)
                return spec
        return None

    def _finish(self) -> None:
        # A new list, as another thread's import may be walking the old one.
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
        while self._waiting:
            self._waiting.pop()()


class _Announcing(Loader):
    def __init__(self, loader: Loader, announce: Callable[[], None]) -> None:
        self._loader, self._announce = loader, announce

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._announce()
