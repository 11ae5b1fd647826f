from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]
_Indices = NDArray[np.intp]

instruction_set: str
has_threads: bool
never: int
batch_size: int
dwarfed_share: float

class Indices:
    canonical: ClassVar[Indices]
    unordered: ClassVar[Indices]
    out_of_range: ClassVar[Indices]

class LibsvmFault:
    name: str

class LibsvmRows:
    labels: _Vector
    lengths: NDArray[np.int32]
    indices: NDArray[np.int32]
    values: _Vector
    lines: int
    fault: LibsvmFault
    culprit: bytes

def parse_libsvm(text: bytes, parts: int, /) -> list[LibsvmRows]: ...

class Matrix:
    @overload
    def __init__(self, values: NDArray[Any]) -> None: ...
    @overload
    def __init__(
        self, rows: int, outer: NDArray[Any], inner: NDArray[Any], values: NDArray[Any]
    ) -> None: ...
    def with_intercept(self, shifts: _Vector | None, /) -> Matrix: ...
    def select(self, columns: _Indices, /) -> Matrix: ...
    def inspect_indices(self) -> Indices: ...
    def dot(self, x: _Vector, threads: int, /) -> _Vector: ...
    def tdot(self, u: _Vector, threads: int, /) -> _Vector: ...
    def tdot_magnitudes(self, u: _Vector, threads: int, /) -> _Vector: ...
    def tdot_range(self, vectors: list[_Vector], threads: int, /) -> _Vector: ...
    def square_sums(self, weights: _Vector | None, threads: int, /) -> _Vector: ...
    def moments(self, weights: _Vector | None, threads: int, /) -> _Vector: ...
    def row_counts(self) -> _Vector: ...
    def take_double(self, begin: int, end: int, scales: _Vector, /) -> NDArray[Any]: ...
    def take_single(self, begin: int, end: int, scales: _Vector, /) -> NDArray[Any]: ...
    def gram_rows(self, weights: _Vector | None, known: int, threads: int, /) -> _Vector: ...
    def gram_blocks(self, weights: _Vector, size: int, threads: int, /) -> _Vector: ...

def expand_logistic(labels: _Vector, predictions: _Vector, threads: int, /) -> _Vector: ...
def logistic_conjugate_part(labels: _Vector, p: _Vector, u: _Vector, /) -> float: ...

class Penalty:
    def __init__(
        self, size: int, l1: _Vector, l2: _Vector, lower: _Vector, upper: _Vector, /
    ) -> None: ...
    def step(self, x: _Vector, g: _Vector, s: _Vector, /) -> _Vector: ...
    def violation(self, x: _Vector, g: _Vector, /) -> _Vector: ...
    def value(self, x: _Vector, /) -> float: ...
    def is_free(self, x: _Vector, /) -> NDArray[np.bool_]: ...
    def energy(self, x: _Vector, g: _Vector, v: _Vector, /) -> float: ...
    def brackets(self, x: _Vector, g: _Vector, scale: float, /) -> float: ...
    def dual_scales(self, x: _Vector, g: _Vector, /) -> tuple[float, float]: ...
    def survey(
        self, x: _Vector, g: _Vector, inverse_norms: _Vector, /
    ) -> tuple[_Vector, int, int, float, float]: ...

class Groups:
    def __init__(
        self, starts: _Indices, members: _Indices, strengths: _Vector, units: _Vector, /
    ) -> None: ...
    def step(self, penalty: Penalty, x: _Vector, g: _Vector, s: _Vector, /) -> _Vector: ...
    def value(self, x: _Vector, /) -> float: ...

def highest(scores: _Vector, count: int, /) -> _Indices: ...

class Order:
    independent: ClassVar[Order]
    shuffled: ClassVar[Order]
    cyclic: ClassVar[Order]

class Sampling:
    def __init__(self, tau: int, order: Order, seed: int, /) -> None: ...
    def draw(self, size: int, steps: int, /) -> NDArray[np.int32]: ...

class Scheme:
    descent: ClassVar[Scheme]
    approx: ClassVar[Scheme]
    apcg: ClassVar[Scheme]

class Trigger:
    none: ClassVar[Trigger]
    step_norm: ClassVar[Trigger]
    function_value: ClassVar[Trigger]

class Restart:
    def __init__(
        self,
        shortest: int,
        longest: int,
        trigger: Trigger,
        factor: float,
        sigma: float,
        variable: bool,
        /,
    ) -> None: ...

class Settings:
    def __init__(
        self, sampling: Sampling, restart: Restart, threads: int, mu: float, /
    ) -> None: ...

class Solver:
    @property
    def iterations(self) -> int: ...
    @property
    def restarts(self) -> list[int]: ...
    def advance(self, steps: int, target: float, /) -> bool: ...
    def point(self) -> _Vector: ...
    def sweep(self, v: _Vector, /) -> _Vector: ...

class Form:
    @property
    def needs_groups(self) -> bool: ...
    def start(
        self,
        scheme: Scheme,
        penalty: Penalty,
        groups: Groups | None,
        x0: _Vector,
        v: _Vector,
        settings: Settings,
        /,
    ) -> Solver: ...

def quadratic_form(
    matrix: Matrix,
    curvatures: _Vector | None,
    origin: _Vector,
    state: _Vector,
    linear: _Vector | None,
    coupling: float,
    /,
) -> Form: ...
def logistic_form(
    matrix: Matrix,
    labels: _Vector,
    origin: _Vector,
    state: _Vector,
    linear: _Vector | None,
    coupling: float,
    /,
) -> Form: ...
def clipped_form(
    matrix: Matrix, labels: _Vector, lower: float, upper: float, origin: _Vector, state: _Vector, /
) -> Form: ...
def softmax_form(matrix: Matrix, classes: int, labels: _Indices, weights: _Vector, /) -> Form: ...
def softmax_model_form(
    matrix: Matrix,
    class_of: _Indices,
    curvatures: _Vector,
    b: _Vector,
    origin: _Vector,
    derivatives: _Vector,
    /,
) -> Form: ...
def gram_form(hessian: _Vector, origin: _Vector, gradient: _Vector, /) -> Form: ...

class ActiveSet:
    def __init__(
        self,
        hessian: _Vector,
        origin: _Vector,
        gradient: _Vector,
        penalty: Penalty,
        damping: _Vector,
        x: _Vector,
        free: _Indices,
        factor: _Vector,
    ) -> None: ...
    @property
    def steps(self) -> int: ...
    def advance(self, steps: int, target: float, /) -> bool: ...
    def point(self) -> _Vector: ...
