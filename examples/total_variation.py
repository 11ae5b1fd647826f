"""Sharpens a blurred, noisy picture of 256 x 256 pixels by total variation, and draws it.

The blur is an operator, never a matrix. Give a smaller side on the command line for a quick run.
"""

import sys

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

import reapprox as ra

side = int(sys.argv[1]) if sys.argv[1:] else 256
shape = (side, side)


def blur(pixels):
    return gaussian_filter(pixels.reshape(shape), sigma=side / 100).ravel()  # its own transpose


down, across = np.mgrid[:side, :side] / side
disc = np.hypot(down - 0.33, across - 0.3) < 0.22
slab = (abs(down - 0.72) < 0.14) & (abs(across - 0.55) < 0.35)
bars = (abs(down - 0.28) < 0.18) & (abs(across - 0.77) < 0.15) & (across * 16 % 1 < 0.5)
truth = (0.1 + 0.7 * disc + 0.4 * slab + 0.6 * bars).ravel()
observed = blur(truth) + 0.05 * np.random.default_rng(0).standard_normal(side**2)

A = LinearOperator((side**2, side**2), matvec=blur, rmatvec=blur, dtype=float)
penalty = ra.Penalty(lower=0, upper=1) + ra.Penalty(l1=0.02, of=ra.differences(shape))
result = ra.solve(ra.Problem(A, ra.Squared(observed), penalty), tol=1e-3)
print(result)


def draw(pictures):
    from matplotlib.figure import Figure  # only now, so that it adds nothing to the solve's memory

    figure = Figure(figsize=(9, 3.3), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        axes.imshow(pixels.reshape(shape), cmap="gray", vmin=0, vmax=1)
        axes.set(title=title, xticks=[], yticks=[])
        print(f"{title}: error {np.sqrt(np.mean((pixels - truth) ** 2)):.3f}")
    figure.savefig("total-variation.png", dpi=100)


draw({"original": truth, "blurred and noisy": observed, "restored": result.x})
