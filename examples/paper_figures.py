"""Redraw the three figures of Arnaut's part I: the envelopes of the ASDF, CSDF and PSDF.

Usage: python examples/paper_figures.py [FILE.png]     (needs matplotlib)
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from stirscope.analysis import models

KAPPAS = (1e-4, 1e-3, 1e-2, 1e-1)
PANELS = [
    ("ASDF, √λ₂ = 100 rad/s", models.asdf_envelope, models.asdf_small_kappa, [100**2], 1e3),
    (
        "CSDF, λ₁ = 0.5 rad/s, ∛λ₃ = 8.55 rad/s",
        models.csdf_envelope,
        models.csdf_small_kappa,
        [0.5, 8.55**3],
        1e2,
    ),
    ("PSDF, √λ₂ = 1000 rad/s", models.psdf_envelope, models.psdf_small_kappa, [1000**2], 1e4),
]


def draw(axes, title, exact, approximate, moments, highest):
    """Plot one density: exact envelopes solid, small-κ ones dashed, first order in black."""
    omega = np.linspace(0, highest, 500)
    for kappa in KAPPAS:
        (line,) = axes.semilogy(omega, exact(omega, *moments, kappa), label=f"κ = {kappa:g}")
        small = approximate(omega, *moments, kappa, envelope=True)
        axes.semilogy(omega, small, "--", color=line.get_color())
    axes.semilogy(omega, exact(omega, *moments), "k-.", label="first order")
    axes.set(title=title, xlabel="ϖ (rad/s)", ylabel="envelope (s/rad)", xlim=(0, highest))
    axes.legend()


if __name__ == "__main__":
    figure = Figure(figsize=(15, 4.5), layout="constrained")
    for axes, panel in zip(figure.subplots(1, 3), PANELS, strict=True):
        draw(axes, *panel)
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "paper_figures.png")
