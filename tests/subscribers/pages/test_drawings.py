import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stirscope.analysis import Estimate, StirEstimator
from stirscope.analysis.result import Line
from stirscope.subscribers.pages.curves import curves
from stirscope.subscribers.pages.history import FigureTrends, Spectrogram
from stirscope.subscribers.pages.plots import encode
from tests.support.views import Run, about, measured

START = datetime(2030, 1, 1, tzinfo=UTC)


def at(message, seconds, **estimates):
    changes = {key: estimate.to_dict() for key, estimate in estimates.items()}
    return message | changes | {"time": (START + timedelta(seconds=seconds)).isoformat()}


@pytest.mark.parametrize("kind", ["field", "power"])
def test_the_spectrum_is_per_hertz_and_has_unit_area(kind):
    drawing = curves(Run().spectrum(measured(kind)).to_dict())["spectrum"]
    hertz, level = drawing.series["density"].values()
    assert drawing.title.endswith("(ASDF)" if kind == "field" else "(PSDF)")
    assert np.trapezoid(10 ** (level / 10), hertz) == pytest.approx(1, rel=0.1)
    assert hertz[-1] == pytest.approx(5000, rel=0.05)
    if kind == "field":
        # Noise 40 dB down, spread over 5 kHz.
        assert np.nanmedian(drawing.series["floor"]["y"]) == pytest.approx(-77, abs=0.5)


def test_the_corner_and_lines_are_marked_in_hertz_and_names_do_not_collide():
    lines = [Line(650, -20), Line(-600, -10), Line(2000, -30)]
    spectrum = Run().spectrum(corner_frequency=math.tau * 50, lines=lines).to_dict()
    drawing = curves(spectrum)["spectrum"]
    assert drawing.series["corner"]["x"] == pytest.approx([50])
    assert drawing.series["lines"]["x"] == [600, 650, 2000]
    assert drawing.series["lines"]["text"] == ["600 Hz", "", "2 kHz"]
    assert 2000 < drawing.ranges["linear_x"][1] < 5000


@pytest.mark.parametrize("samples", [[], [1j, 2, 3], np.zeros(5000), np.ones(5000, complex)])
def test_a_plot_without_data_says_so(samples):
    estimator, spectrogram = StirEstimator(1e-3), Spectrogram()
    estimator.update(samples)
    spectrum = at(estimator.spectrum().to_dict(), 0)
    spectrogram.add(spectrum)
    for drawing in [*curves(spectrum).values(), spectrogram.drawing()]:
        assert bool(drawing.note) != bool(drawing.series)
        json.dumps(encode(drawing), allow_nan=False)


def test_a_long_trend_stays_small_and_keeps_a_single_excursion():
    trend, result = FigureTrends(), Run().result().to_dict()
    for second in range(5000):
        trend.add(at(result, second, kappa=about(3.0 if second == 1234 else 0.2, 0.1)))
    drawing = trend.drawings()["trend-kappa"]
    points = drawing.series["value"]
    assert 300 <= len(points["x"]) <= 600
    assert points["high"].max() == pytest.approx(3.1)
    assert points["x"][points["high"].argmax()] / 1e3 - START.timestamp() == pytest.approx(
        1234, abs=16
    )
    assert drawing.ranges["y"][1] > 3
    assert trend.extremes()["kappa"] == (0.2, 3.0)


def test_a_trend_breaks_where_results_were_missing_and_is_empty_without_values():
    trend, result = FigureTrends(), Run().result().to_dict()
    for second in [0, 1, 2, 3, 100, 101]:
        trend.add(at(result, second, corner_frequency=Estimate(None, reason="No corner.")))
    drawings = trend.drawings()
    assert list(np.isnan(drawings["trend-kappa"].series["value"]["y"])) == [0, 0, 0, 0, 1, 0, 0]
    assert drawings["trend-corner_frequency"].note == "No value."
    assert "corner_frequency" not in trend.extremes()


def test_the_spectrogram_puts_a_line_at_its_time_and_frequency_and_leaves_an_outage_blank():
    quiet, loud = (Run().spectrum(measured(lines=x)).to_dict() for x in [(), ((3000, -10),)])
    spectrogram = Spectrogram()
    for second in [*range(20), *range(80, 100)]:
        spectrogram.add(at(loud if second >= 80 else quiet, second))
    drawing = spectrogram.drawing()
    (image,) = drawing.series["image"]["image"]
    edges = np.geomspace(*drawing.ranges["y"], len(image) + 1)
    row = image[np.searchsorted(edges, 3000) - 1]
    early, outage, late = (row[len(row) * percent // 100] for percent in (10, 50, 90))
    assert early == pytest.approx(-77, abs=1.5)
    assert np.isnan(outage)
    assert late > early + 30
