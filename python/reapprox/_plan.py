"""A restart rule as plain data, which both the core and the full-gradient methods read."""

from dataclasses import dataclass
from typing import Any, Literal

from reapprox import _core


@dataclass(frozen=True)
class Plan:
    """A period ends at `longest` steps, or from `shortest` on when the trigger fires."""

    shortest: int = 1
    longest: int = _core.never
    trigger: Literal["none", "step_norm", "function_value", "z_is_better", "custom"] = "none"
    factor: float = 100.0
    # "proved" is "averaged" under APPROX, and "mixed" under the full-gradient methods.
    point: Literal["x", "z", "averaged", "mixed", "proved", "custom"] = "x"
    sigma: float = 1.0
    variable: bool = False
    custom: Any = None

    def native(self) -> _core.Restart:
        if self.point in ("z", "mixed") or self.trigger == "z_is_better":
            raise ValueError(
                "Mixed and AtZ serve only Fista and Apg; "
                "give Approx a rule such as Averaged or StepNorm"
            )
        if self.trigger == "custom":  # Python restarts the run, and sigma = 0 shows it xring
            return _core.Restart(1, _core.never, _core.Trigger.none, self.factor, 0.0, False)
        trigger = getattr(_core.Trigger, self.trigger)
        return _core.Restart(
            self.shortest, self.longest, trigger, self.factor, self.sigma, self.variable
        )
