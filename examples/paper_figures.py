"""Redraw the three figures of Arnaut's part I: the envelopes of the ASDF, CSDF and PSDF.

Usage: python examples/paper_figures.py [FILE.png]     (needs matplotlib)
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from stirscope.analysis import models

KAPPAS = (1e-4, 1e-3, 1e-2, 1e-1)
CROSS_MOMENTS = (0.5, 8.55**3)


def draw(axes, exact, approximate, moments, highest):
    """Plot one density up to `highest` rad/s: exact envelopes solid, small-κ ones dashed."""
    omega = np.linspace(0, highest, 500)
    for index, kappa in enumerate(KAPPAS):
        axes.semilogy(omega, exact(omega, *moments, kappa), f"C{index}", label=f"κ = {kappa:g}")
        axes.semilogy(omega, approximate(omega, *moments, kappa, envelope=True), f"C{index}--")
    lowest = axes.get_ylim()[0] / 3
    axes.semilogy(omega, exact(omega, *moments), "k-.", label="first order")
    axes.set(xlabel="ϖ (rad/s)", ylabel="envelope (s/rad)", xlim=(0, highest))
    axes.set_ylim(lowest, 1.3 * axes.dataLim.y1)
    axes.legend(loc="lower right", ncols=3, fontsize="small")


figure = Figure(figsize=(15, 4.8), layout="constrained")
figure.suptitle("Solid: any κ. Dashed: small κ. Dotted: HF level.", fontsize="medium")
field, cross, power = figure.subplots(1, 3)

field.set_title("ASDF, √λ₂ = 100 rad/s")
draw(field, models.asdf_envelope, models.asdf_small_kappa, [100**2], 1e3)

cross.set_title("CSDF, λ₁ = 0.5 rad/s, ∛λ₃ = 8.55 rad/s")
draw(cross, models.csdf_envelope, models.csdf_small_kappa, CROSS_MOMENTS, 1e2)
for index, level in enumerate(models.csdf_asymptotes(*CROSS_MOMENTS, KAPPAS).hf_level):
    cross.axhline(level, color=f"C{index}", linestyle=":")

power.set_title("PSDF, √λ₂ = 1000 rad/s")
draw(power, models.psdf_envelope, models.psdf_small_kappa, [1000**2], 1e4)

figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "paper_figures.png")
