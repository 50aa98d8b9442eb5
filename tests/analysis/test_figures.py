import inspect
import re
from pathlib import Path

from stirscope.analysis import Result
from stirscope.analysis.figures import FIGURES

RELEASED_ARGUMENTS = """input axis_unit step samples averaged_samples gaps lambda1 lambda2 lambda3
lambda4 lambda5 lambda6 kappa kappa_cross kappa3 stir_bandwidth corner_frequency corner_time
inflection_time level_drop k_factor snr_db noise_floor correlation_lag independent_samples
circularity revolution_period repeatability carrier_offset raw power misfit distribution lines
warnings"""


def test_no_row_moves_a_positional_argument_of_a_result():
    parameters = inspect.signature(Result).parameters.values()
    positional = [one.name for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD]
    assert positional == RELEASED_ARGUMENTS.split()


def test_the_manual_explains_every_figure():
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
    # The manual gives the moments as a range.
    named = {*re.findall(r"`(\w+)`", manual), *(f"lambda{order}" for order in range(2, 6))}
    assert set(FIGURES) - named == set()
