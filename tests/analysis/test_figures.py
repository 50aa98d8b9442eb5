import inspect
import math
import re
import unicodedata
from pathlib import Path

import pytest

from stirscope.analysis import Estimate, Result
from stirscope.analysis.figures import DETAILS, FIGURES, HEADLINES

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


def test_an_estimate_has_all_its_limits_or_a_reason():
    assert Estimate(2, 1, 3).limits() == (2, 1, 3)
    assert Estimate(2, 1, 3).to_dict() == {"value": 2, "low": 1, "high": 3}
    assert Estimate(2, 1, 3, scatter=0.1).to_dict()["scatter"] == 0.1
    assert Estimate(None, reason="why").to_dict() == {"value": None, "reason": "why"}
    for numbers in (None, 1, 3), (2, None, 3), (2, 1, None):
        with pytest.raises(ValueError, match="why"):
            Estimate(*numbers, "why").limits()
    with pytest.raises(TypeError):
        Estimate(2, 1, 3, None, 0.1)


@pytest.mark.parametrize(
    ("key", "value", "shown", "on_time", "on_angle"),
    [
        ("lambda1", 3, 3, "rad/s", "rad/deg"),
        *(
            (f"lambda{n}", 3, 3, f"(rad/s){up}", f"(rad/deg){up}")
            for n, up in enumerate("²³⁴⁵⁶", 2)
        ),
        ("corner_frequency", 100 * math.pi, 50, "Hz", "cycles/deg"),
        ("noise_floor", 1, math.tau, "/Hz", "deg/cycle"),
    ],
)
def test_figures_are_shown_per_cycle_in_the_units_of_their_axis(
    key, value, shown, on_time, on_angle
):
    unit = FIGURES[key].unit
    assert value * unit.display_factor == pytest.approx(shown)
    assert (unit.text("s"), unit.text("deg")) == (on_time, on_angle)


def test_each_figure_scales_with_the_step_as_the_name_of_its_unit_says():
    for key, figure in FIGURES.items():
        name = figure.unit.text("deg")
        power = unicodedata.digit(name[-1], 1) if "deg" in name else 0
        assert figure.unit.step_power == (power if name.startswith("deg") else -power), key


def test_the_main_figures_come_in_the_order_of_the_dashboard_and_the_rest_are_details():
    main = "level_db kappa stir_bandwidth corner_frequency k_factor independent_samples snr_db"
    assert list(HEADLINES) == main.split()
    assert len({FIGURES[key].headline for key in HEADLINES}) == len(HEADLINES)
    assert sorted(HEADLINES + DETAILS) == sorted(FIGURES)


def test_the_default_limits_are_those_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/settings.md").read_text(encoding="utf-8")
    verdict = manual.partition("[verdict]\n")[2].partition("```")[0]
    stated = dict(re.findall(r"^(\w+_m(?:in|ax)) = ([\d.]+)", verdict, re.MULTILINE))
    limits = {
        f"{key}_{side}": limit
        for key, figure in FIGURES.items()
        for side, limit in figure.limits.items()
        if limit
    }
    assert limits == {name: float(limit) for name, limit in stated.items()}
    assert [key for key, figure in FIGURES.items() if figure.power_ratio] == ["k_factor"]


def test_the_rows_of_the_table_can_be_keys():
    assert len(set(FIGURES.values())) == len(FIGURES)
