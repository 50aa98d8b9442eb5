"""The closed forms against quadrature and series of their definitions."""

import doctest
import inspect
import math
import runpy
import sys
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

from stirscope.analysis import models

ROOT = Path(__file__).parents[3]
LAMBDA1, LAMBDA2, LAMBDA3 = -0.5, 50.0, -48.0
ACF_A, CCF_A = LAMBDA2 / 2, LAMBDA3 / (6 * LAMBDA1)
KAPPAS = [
    *(-5 / 6, -0.4, -0.25 - 1e-11, -0.25, -0.25 + 1e-11, -0.2499, -0.1251, -0.125, -0.01),
    *(-1e-10, 0, 1e-10, 1e-3, 0.3, 20),
]
DENSITIES = {
    "asdf": (LAMBDA2,),
    "psdf": (LAMBDA2,),
    "csdf": (LAMBDA1, LAMBDA3),
}


def denominator(lag, a, kappa):
    return 1 + a * lag**2 - kappa * a**2 * lag**4


def quadrature(name, omega, kappa):
    """Integrate along a ray above the real axis, and add half a loop round a pole on the axis."""
    a = CCF_A if name == "csdf" else ACF_A

    def integrand(lag):
        rho = 1 / denominator(lag, a, kappa)
        rho = {"asdf": rho, "psdf": rho**2, "csdf": LAMBDA1 * lag * rho}[name]
        return rho * mp.expj(omega * lag)

    with mp.workdps(17):
        ray = mp.expjpi(1 / 6)
        total = mp.quad(lambda r: integrand(r * ray) * ray, [0, 0.2, 2, 2 + 90 / omega])
    if kappa > 0:
        with mp.workdps(40):
            pole = mp.sqrt((1 + mp.sqrt(1 + 4 * mp.mpf(kappa))) / (2 * a) / kappa)
            loop = [min(pole / 4, 1 / omega) * mp.expjpi(mp.mpf(n) / 16) for n in range(32)]
            total += 1j * mp.pi * sum(integrand(pole + z) * z for z in loop) / len(loop)
    return float(2 / mp.pi * (total.imag if name == "csdf" else total.real))


@pytest.mark.parametrize("kappa", KAPPAS)
@pytest.mark.parametrize("name", DENSITIES)
@pytest.mark.slow
def test_densities_equal_quadrature(name, kappa):
    omega = [0.05, 6.0, 45.0]
    expected = [quadrature(name, value, kappa) for value in omega]
    np.testing.assert_allclose(
        getattr(models, name)(omega, *DENSITIES[name], kappa), expected, 1e-8
    )


@pytest.mark.parametrize("name", DENSITIES)
def test_densities_broadcast_have_their_symmetry_and_stay_finite(name):
    density, moments = getattr(models, name), DENSITIES[name]
    omega = np.array([1e-9, 3, 1e3, 1e12])
    table = density(omega[:, None], *moments, KAPPAS)
    singles = [[density(value, *moments, kappa) for kappa in KAPPAS] for value in omega]
    assert isinstance(singles[0][0], float)
    assert np.isfinite(table).all()
    np.testing.assert_allclose(table, singles, rtol=1e-13)
    sign = -1 if name == "csdf" else 1
    np.testing.assert_array_equal(density(-omega[:, None], *moments, KAPPAS), sign * table)


@pytest.mark.parametrize("kappa", [-0.8, -0.25, -0.05, 0])
def test_densities_have_the_moments_they_were_given(kappa):
    def moment(name, order):
        density = getattr(models, name)
        return integrate.quad(lambda x: x**order * density(x, *DENSITIES[name], kappa), 0, 600)[0]

    assert [moment("asdf", 0), moment("psdf", 0)] == pytest.approx([1, 1])
    assert [moment("asdf", 2), moment("psdf", 2)] == pytest.approx([LAMBDA2, 2 * LAMBDA2])
    assert [moment("csdf", 1), moment("csdf", 3)] == pytest.approx([LAMBDA1, LAMBDA3])
    deviations = [
        models.acf_deviation(2, LAMBDA2, moment("asdf", 4)),
        models.ccf_deviation(2, LAMBDA1, LAMBDA3, moment("csdf", 5)),
    ]
    assert deviations == pytest.approx([kappa, kappa], abs=1e-8)


@pytest.mark.parametrize("kappa", [-0.4, 0, 0.02, 1.5])
@pytest.mark.parametrize("name", DENSITIES)
def test_envelopes_bound_and_touch_the_densities(name, kappa):
    omega = np.linspace(0.1, 400, 40_000)
    arguments = (omega, *DENSITIES[name], kappa)
    ratio = getattr(models, name)(*arguments) / getattr(models, f"{name}_envelope")(*arguments)
    assert 0.9 < ratio[omega > 200].max() <= np.abs(ratio).max() <= 1 + 1e-12
    assert kappa > 0 or (ratio == 1).all()


@pytest.mark.parametrize("kappa", [-1e-4, 0, 1e-4])
@pytest.mark.parametrize("name", DENSITIES)
def test_small_kappa_forms_approach_the_exact_ones(name, kappa):
    arguments = (np.linspace(0.01, 10, 50), *DENSITIES[name], kappa)
    approximate, envelope = getattr(models, f"{name}_small_kappa"), f"{name}_envelope"
    crest = getattr(models, envelope)(*arguments)
    ripple = abs(getattr(models, envelope)(1e3, *arguments[1:]))
    if name == "psdf":
        ripple *= 12 / 1e3  # Its ripple grows with frequency.
    # For κ > 0 the decay is right to first order, but the ripple's height only to leading order,
    # and its phase is off by w√κ/2, with w up to 2.5. For κ < 0 all is to leading order.
    allowed = (1e-6 if kappa >= 0 else 3e-4) * np.abs(crest) + 3e-4 * ripple
    assert (np.abs(approximate(*arguments, envelope=True) - crest) < allowed).all()
    error = approximate(*arguments) - getattr(models, name)(*arguments)
    assert (np.abs(error) < allowed + 0.0125 * ripple).all()


@pytest.mark.parametrize("omega", [1e-7, 0.3, 40])
def test_zeroth_order_and_rectangular_models_equal_quadrature(omega):
    linear = integrate.quad(lambda lag: 0.5 * lag * math.sin(omega * lag), 0, 0.7)[0]
    assert models.csdf_zeroth_order(omega, 0.5, 0.7) == pytest.approx(2 * linear / math.pi, 1e-9, 0)
    assert models.psdf_zeroth_order(omega, LAMBDA2) == pytest.approx(0.2 * math.exp(-omega / 5))
    flat = integrate.quad(
        lambda x: models.rectangular_asdf(x, 2) * math.cos(omega * x), 0, 3, points=[2]
    )[0]
    assert models.rectangular_acf(omega, 2) == pytest.approx(flat)


@pytest.mark.parametrize("kappa", [-0.7, 0, 0.3])
def test_pade_models_match_their_taylor_series(kappa):
    lambda4 = 6 * LAMBDA2**2 * (1 + kappa)
    lambda5 = 10 * LAMBDA3**2 * (1 + kappa) / (3 * LAMBDA1)
    lags = np.array([4e-3, 2e-3])
    acf = models.pade_acf(lags, LAMBDA2, kappa)
    acf_error = acf - models.taylor_acf(lags, LAMBDA2, lambda4)
    ccf = models.pade_ccf(lags, LAMBDA1, LAMBDA3, kappa)
    ccf_error = ccf - models.taylor_ccf(lags, LAMBDA1, LAMBDA3, lambda5)
    assert acf_error[0] / acf_error[1] == pytest.approx(2**6, rel=0.01)
    assert ccf_error[0] / ccf_error[1] == pytest.approx(2**7, rel=0.01)
    assert models.pade_power_acf(lags, LAMBDA2, kappa) == pytest.approx(acf**2)


def test_taylor_series_of_a_tone_are_its_cosine_and_sine():
    lags = np.linspace(-1, 1, 9)
    assert models.taylor_acf(lags, *3.0 ** np.arange(2, 24, 2)) == pytest.approx(np.cos(3 * lags))
    assert models.taylor_ccf(lags, *3.0 ** np.arange(1, 24, 2)) == pytest.approx(np.sin(3 * lags))
    assert models.taylor_ccf(lags, 3) == pytest.approx(3 * lags)


@pytest.mark.parametrize("order", range(5))
def test_hierarchies_vanish_for_exponential_densities(order):
    even, odd = (math.factorial(n) * 3.0**n for n in (2 * order, 2 * order + 1))
    assert models.acf_deviation(order, 2 * 3**2, even) == pytest.approx(0)
    assert models.ccf_deviation(order, 3, 6 * 3**3, odd) == pytest.approx(0)


@given(st.floats(-5 / 6, 1e4))
def test_inflection_time_is_where_the_curvature_first_changes_sign(kappa):
    def curvature(lag):
        return mp.diff(lambda x: 1 / denominator(x, ACF_A, kappa), lag, 2)

    lag = models.inflection_time(LAMBDA2, kappa)
    assert all(curvature(lag * share) < 0 for share in (0.2, 0.6, 1 - 1e-10))
    assert curvature(lag * (1 + 1e-10)) > 0
    assert models.inflection_time(LAMBDA2, [kappa, 0]) == pytest.approx([lag, 75**-0.5])


def test_autocorrelation_moments_expand_a_gaussian_spectrum():
    lags = np.linspace(0, 12, 4000)
    moments = [models.autocorrelation_moment(n, lags, np.exp(-(lags**2) / 2)) for n in range(13)]
    root = math.sqrt(math.tau)
    assert moments[:5] == pytest.approx([root, 2, root, 4, 3 * root], rel=1e-5)
    assert models.taylor_asdf(0.5, *moments[::2]) == pytest.approx(2 / root * math.exp(-1 / 8))


@pytest.mark.parametrize("kappa", [-0.6, -0.25, -0.1, 0, 0.01, 2])
@pytest.mark.parametrize("name", ["asdf", "csdf"])
def test_asymptotes_describe_the_envelope(name, kappa):
    found = getattr(models, f"{name}_asymptotes")(*DENSITIES[name], kappa)

    def decaying(omega):
        return getattr(models, f"{name}_envelope")(omega, *DENSITIES[name], kappa) - found.hf_level

    assert decaying(1e4) == pytest.approx(0)
    assert decaying(0) == pytest.approx(found.dc_level)
    assert (decaying(1e-6) - decaying(0)) / 1e-6 == pytest.approx(found.dc_slope, 1e-4, 1e-7)
    assert found.hf_level == pytest.approx(found.level_drop * found.dc_level)
    a = ACF_A if name == "asdf" else CCF_A
    poles = np.roots([-kappa * a**2, 0, a, 0, 1])
    assert found.decay_rate == pytest.approx(poles.imag[poles.imag > 1e-6].min())
    if kappa <= 0:
        assert found.corner_frequency is found.corner_time is None
    elif name == "asdf":
        crossing = optimize.brentq(lambda omega: decaying(omega) - found.hf_level, 0, 100)
        assert found.corner_frequency == pytest.approx(crossing)
        assert found.corner_time == pytest.approx(math.tau / crossing)
    else:
        assert found.corner_frequency == pytest.approx(models.corner_frequency(2 * CCF_A, kappa))


@pytest.mark.parametrize("name", ["asdf", "csdf"])
def test_small_kappa_asymptotes_approach_the_exact_ones(name):
    asymptotes = getattr(models, f"{name}_asymptotes")
    exact = vars(asymptotes(*DENSITIES[name], 1e-4))
    approximate = vars(asymptotes(*DENSITIES[name], 1e-4, small_kappa=True))
    assert approximate == pytest.approx(exact, rel=3e-4)


def test_corner_has_its_known_values_and_none_without_excess_kurtosis():
    corners = models.corner_frequency(4, [0.001, 0.01, 0.1, 1, 0, -0.5]) / 2
    np.testing.assert_allclose(
        corners, [2.44419, 1.64322, 0.915314, 0.432828, np.nan, np.nan], 3e-6
    )
    assert models.corner_frequency(4, 0) is models.corner_time(4, -0.1) is None
    assert models.corner_time(1, 1) == pytest.approx(math.tau / 0.432828)


def test_ratios_compare_the_first_order_densities():
    cross, auto = models.csdf([0, 1], LAMBDA1, LAMBDA3), models.asdf([0, 1], LAMBDA2)
    decays = math.log(cross[1] / cross[0]) / math.log(auto[1] / auto[0])
    assert models.csdf_level_ratio(LAMBDA1, LAMBDA2, LAMBDA3) == pytest.approx(cross[0] / auto[0])
    assert models.csdf_decay_ratio(LAMBDA1, LAMBDA2, LAMBDA3) == pytest.approx(decays)


@pytest.mark.parametrize(("snr", "weak", "tolerance"), [(2, False, 1e-9), (1e3, True, 1e-4)])
def test_noise_models_are_the_transforms_of_the_noisy_correlations(snr, weak, tolerance):
    step, omega = 0.01, np.array([1.0, 20, 200])
    lags = step * np.arange(-200_000, 200_001)
    clean, white = models.pade_acf(lags, LAMBDA2), lags == 0
    acf = (snr * clean + white) / (snr + 1)
    cosines = step / math.pi * np.cos(np.outer(omega, lags))
    for correlation, density, clean_density, expected in [
        (models.noisy_acf, models.noisy_asdf, models.asdf, acf),
        (models.noisy_power_acf, models.noisy_psdf, models.psdf, acf**2),
    ]:
        np.testing.assert_allclose(correlation(clean, white, snr, weak=weak), expected, tolerance)
        noisy = density(clean_density(omega, LAMBDA2), snr, step, weak=weak)
        np.testing.assert_allclose(noisy, cosines @ expected, rtol=tolerance, atol=2e-8)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (models.asdf, (1, 0), "lambda2"),
        (models.psdf, (1, [1, math.inf]), "lambda2"),
        (models.corner_frequency, (1, math.nan), "kappa"),
        (models.csdf, (1, 1, -1), "same sign"),
        (models.pade_ccf, (1, 0, 1), "same sign"),
        (models.asdf_small_kappa, (1, 1, -0.3), "kappa"),
        (models.noisy_asdf, (1, -3, 1), "snr"),
        (models.asdf_small_kappa, (1, 1, 1), "kappa"),
        (models.autocorrelation_moment, (0, [-1, 0, 1], [0, 1, 0]), "rise from 0"),
        (models.autocorrelation_moment, (0, [0, 1, 1], [1, 0, 0]), "rise from 0"),
        (models.autocorrelation_moment, (0, [[0, 1]], [1, 0]), "rise from 0"),
        (models.autocorrelation_moment, (0, [0], [1]), "rise from 0"),
        (models.autocorrelation_moment, (-1, [0, 1], [1, 0]), "0 or more"),
    ],
)
def test_impossible_parameters_are_refused_by_name(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)


def test_example_draws_the_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper_figures.py", str(tmp_path / "figures.png")])
    drawn = runpy.run_path(str(ROOT / "examples/paper_figures.py"), run_name="__main__")
    assert (tmp_path / "figures.png").stat().st_size > 20_000
    ends = [axes.lines[0].get_ydata()[-1] for axes in drawn["figure"].axes]
    # The paper's HF levels for κ = 1e-4: √(2κ/λ₂), 6λ₁²/λ₃, and κϖ/λ₂ with a little more.
    assert ends[:2] == pytest.approx([math.sqrt(2e-4) / 100, 6 * 0.5**2 / 8.55**3], rel=2e-3)
    assert ends[2] == pytest.approx(1e-4 * 1e4 / 1000**2, rel=0.02)


def test_docs_name_every_model_and_their_example_runs():
    page = ROOT / "docs/models.md"
    text = page.read_text(encoding="utf-8")
    assert [name for name in models.__all__ if f"`{name}" not in text] == []
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 0 == outcome.failed


@pytest.mark.parametrize("name", models.__all__)
def test_by_default_a_model_is_of_first_order_and_exact(name):
    parameters = inspect.signature(getattr(models, name)).parameters.values()
    assert not any(one.default for one in parameters if one.default is not one.empty)


def test_the_small_kappa_asymptotes_are_linear_in_kappa_and_need_it_below_a_quarter():
    found = [models.asdf_asymptotes(LAMBDA2, k, small_kappa=True) for k in (0, 0.12, 0.24)]
    for values in [each.dc_level for each in found], [each.dc_slope for each in found]:
        assert np.diff(values, 2) == pytest.approx(0)
    assert found[1].level_drop ** 2 == pytest.approx(0.12)
    for kappa in -0.01, 0.25:
        with pytest.raises(ValueError, match="below 1/4"):
            models.asdf_asymptotes(LAMBDA2, kappa, small_kappa=True)


@pytest.mark.parametrize("name", ["asdf", "csdf"])
def test_the_small_kappa_forms_have_the_fast_decay_of_a_negative_kappa(name):
    arguments = (np.linspace(0, 0.5, 20), *DENSITIES[name], -0.01)
    exact = getattr(models, name)(*arguments)
    assert getattr(models, f"{name}_small_kappa")(*arguments) == pytest.approx(exact, rel=0.01)


def test_weak_noise_enters_the_power_correlation_only_to_first_order():
    values = [models.noisy_power_acf(0.5, 0.1, 1 / share, weak=True) for share in (0.1, 0.2, 0.3)]
    assert np.diff(values, 2) == pytest.approx(0)
