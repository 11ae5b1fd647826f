"""Values that have an entry for each row, and so stay where the rows are."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class Placed(ABC, Generic[T]):
    """One value for each block of rows."""

    @abstractmethod
    def then(self, function: Callable[[T], U]) -> "Placed[U]":
        """The result of a pure function on each block."""

    @abstractmethod
    def total(self, function: Callable[[T], U]) -> U:
        """The sum over the blocks of a function's numbers or arrays."""

    @abstractmethod
    def stacked(self, function: Callable[[T], Any]) -> Any:
        """A function's arrays, each with a row for each of its block's, as one array."""


class Here(Placed[T]):
    """A single block, in this process."""

    def __init__(self, value: T) -> None:
        self._value = value

    def then(self, function: Callable[[T], U]) -> Placed[U]:
        return Here(function(self._value))

    def total(self, function: Callable[[T], U]) -> U:
        return function(self._value)

    def stacked(self, function: Callable[[T], Any]) -> Any:
        return function(self._value)
