from collections.abc import Callable
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]
_Indices = NDArray[np.intp]

instruction_set: str
has_threads: bool
has_blas: bool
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
    def outlier_scores(self, weights: _Vector | None, threads: int, /) -> _Vector: ...
    def take_rows(self, begin: int, end: int, scales: _Vector, /) -> _Vector: ...
    def work(self) -> float: ...
    def gram_cost(self, known: int, /) -> float: ...
    def gram(
        self, weights: _Vector | None, known: int, rough: bool, threads: int, /
    ) -> _Vector: ...
    def gram_blocks(self, weights: _Vector, size: int, threads: int, /) -> _Vector: ...

def expand_logistic(labels: _Vector, predictions: _Vector, threads: int, /) -> _Vector: ...
def logistic_conjugate_part(labels: _Vector, p: _Vector, u: _Vector, /) -> float: ...

class Penalty:
    has_l2: bool
    has_bounds: bool
    def __init__(
        self, size: int, l1: _Vector, l2: _Vector, lower: _Vector, upper: _Vector, /
    ) -> None: ...
    def step(self, x: _Vector, g: _Vector, s: _Vector, /) -> _Vector: ...
    def violation(self, x: _Vector, g: _Vector, /) -> _Vector: ...
    def value(self, x: _Vector, /) -> float: ...
    def is_free(self, x: _Vector, /) -> NDArray[np.bool_]: ...
    def nearest_slope(self, x: _Vector, force: _Vector, /) -> _Vector: ...
    def brackets(self, x: _Vector, g: _Vector, scale: float, /) -> float: ...
    def dual_scales(self, x: _Vector, g: _Vector, /) -> tuple[float, float]: ...

class Terms:
    def __init__(self, boxes: Penalty, /) -> None: ...
    def grouped(self, labels: _Indices, strengths: _Vector, units: _Vector, /) -> Terms: ...
    def value(self, x: _Vector, /) -> float: ...
    def step(self, x: _Vector, g: _Vector, s: _Vector, /) -> _Vector: ...
    def error(self, x: _Vector, g: _Vector, s: _Vector, /) -> float: ...
    def norm_slopes(self, x: _Vector, g: _Vector, /) -> _Vector: ...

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
        penalty: Terms,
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
def own_form(
    matrix: Matrix,
    slopes: Callable[[_Vector, _Indices], _Vector],
    value: Callable[[_Vector], float],
    /,
) -> Form: ...

class Tuning:  # the constants that Python reads too; tuning.hpp has them all
    pass_work: float
    step_work: float
    dense_entry: float
    blas_product: float
    coordinate_step: float
    dense_step_entry: float
    largest_gram: int
    def copy(self) -> Tuning: ...

class Resources:
    def __init__(self, tuning: Tuning, threads: int, /) -> None: ...

class LossTraits:
    def __init__(
        self,
        bound: float,
        is_quadratic: bool,
        flattens: bool,
        first_floor: float,
        weights: _Vector | None,
        /,
    ) -> None: ...

class Loss: ...

def squared_loss(targets: _Vector, weights: _Vector | None, /) -> Loss: ...
def logistic_loss(labels: _Vector, weights: _Vector | None, /) -> Loss: ...
def foreign_loss(
    expand: Callable[..., Any], model_curvatures: Callable[..., _Vector], traits: LossTraits, /
) -> Loss: ...
def total(x: _Vector, /) -> float: ...
def floored(
    curvatures: _Vector,
    slopes: _Vector,
    bounds: _Vector,
    margins: _Vector,
    of_bound: float,
    of_slope: float,
    /,
) -> _Vector: ...

class Point:
    def views(self) -> tuple[_Vector, _Vector, float, _Vector, _Vector | None]: ...

class Smooth:
    def __init__(
        self,
        matrix: Matrix,
        loss: Loss,
        resources: Resources,
        squares: _Vector,
        linear: _Vector | None,
        coupling: float,
        /,
    ) -> None: ...
    def point(
        self,
        x: _Vector,
        predictions: _Vector,
        value: float,
        derivatives: _Vector,
        curvatures: _Vector | None,
        gradient: _Vector | None,
        /,
    ) -> Point: ...
    def gradient(self, point: Point, /) -> _Vector: ...

def foreign_smooth(smooth: Any, floor: type, loss: LossTraits, mean_weight: float, /) -> Smooth: ...
def foreign_point(evaluation: Any, /) -> Point: ...
def foreign_evaluation(point: Point, /) -> Any: ...
def minimiser(
    origin: _Vector, gradient: _Vector, gram: _Vector, penalty: Terms, reduction: float, /
) -> _Vector: ...
def damped_factor(gram: _Vector, l2: _Vector, growth: float, /) -> _Vector: ...
def minimise_over(
    smooth: Smooth,
    penalty: Terms,
    at: Point,
    columns: _Indices,
    precision: float,
    resources: Resources,
    /,
) -> Point: ...
def exact_cost(rows: int, columns: int, /) -> float: ...

class Program:
    def __init__(
        self,
        smooth: Smooth,
        penalty: Terms,
        starts_dense: bool,
        is_exact: bool,
        may_tie: bool,
        left_out: int,
        /,
    ) -> None: ...

class RoundRecord:
    set_size: int
    solvers: str
    passes: float
    gram_rows: int
    objective: float
    selection: float
    gram: float
    inner: float
    search: float

class Rounds:
    def __init__(
        self,
        resources: Resources,
        smooth: Smooth,
        hooks: Any,
        is_chosen: bool,
        solves: int,
        seed: int,
        /,
    ) -> None: ...
    def begin(self, program: Program, at: Point, tol: float, /) -> None: ...
    def restate(self, program: Program, at: Point, /) -> None: ...
    def advance(self, budget: float, shortfall: float, /) -> bool: ...
    def finish(self) -> None: ...
    def point(self) -> Point: ...
    def dual_point(self) -> _Vector | None: ...
    def counts(self) -> tuple[int, float]: ...
    def restarts(self) -> list[float]: ...
    def trace(self) -> list[RoundRecord]: ...
