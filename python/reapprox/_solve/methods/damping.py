"""What keeps Newton steps safe beside rows of C: a line search, and a floor for flat rows."""

import numpy as np

from reapprox._checks import Vector
from reapprox._problem.smooth import Evaluation

_MOST_HALVINGS = 50
_FLOORS = 1e-10, 1.0  # the least and the most curvature of a flat row, over its bound


class Damping:
    floor = _FLOORS[0]

    def search(
        self, at: Evaluation, aim: Vector, curvature: float
    ) -> tuple[float, Evaluation, float]:
        """Halves the way to `aim` until f bends no more than a model's curvature allows.

        It gives the share of the way, the point, and how far f lies above its tangent there.
        """
        slope, share = float(at.gradient @ (way := aim - at.x)), 1.0
        for _ in range(_MOST_HALVINGS):
            end = at.smooth.evaluate(aim if share == 1 else at.x + share * way)
            bend = end.value - at.value - share * slope
            if bend <= 0.9 * share * curvature or bend <= 2 * at.value_error:
                break
            share /= 2
        else:
            return 0.0, at, 0.0
        self.floor = float(np.clip(self.floor * (0.1 if share == 1 else 100), *_FLOORS))
        if share < 0.01:
            self.floor = max(self.floor, 1e-4)
        return share, end, bend
