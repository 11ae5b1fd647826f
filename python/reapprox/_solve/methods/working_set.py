"""The default method. `route.py` chooses the problem on which its rounds run."""

from dataclasses import dataclass

from reapprox._problem.formulation import Formulation
from reapprox._problem.smooth import Evaluation
from reapprox._solve.methods.coordinate import CoordinateMethod, restart_plan
from reapprox._solve.methods.rounds import RoundsRun
from reapprox._solve.methods.run import Context, Method, Run, with_columns


@dataclass(frozen=True)
class WorkingSet(Method):
    """Solves on the columns that matter, and lets a full gradient say which those are.

    Each round minimises a quadratic model on the support and the columns that most want to join
    it. `inner` is the coordinate method that does so; by default it is restarted APPROX. Where
    it is cheaper, the model is put in Gram form and finished exactly. A round that fails to
    lower the objective is done again under the restart rule that the paper proves.
    """

    inner: CoordinateMethod | None = None

    def __post_init__(self) -> None:
        if self.inner is not None and not isinstance(self.inner, CoordinateMethod):
            raise TypeError(
                f"inner must be a coordinate method such as Approx(), not {self.inner!r}"
            )
        if self.inner is not None and restart_plan(self.inner).trigger == "custom":
            raise ValueError(
                "a restart rule of your own cannot follow a changing working set; "
                "solve with Approx(rule) itself"
            )

    def _start(self, form: Formulation, at: Evaluation, context: Context) -> Run:
        return RoundsRun(self.inner, with_columns(form, self, or_blocks=True), at, context)
