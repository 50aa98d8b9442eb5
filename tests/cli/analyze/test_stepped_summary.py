"""The sentences that close the summary of a stepped measurement."""

import numpy as np

from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import write_campaign
from tests.support.files import analyze


def test_a_wide_band_that_hides_a_shortfall_at_its_top_points_to_no_warning(tmp_path):
    # The count falls from 38 to 27 over the sweep.
    chamber = WideBandChamber(bandwidth=0.12, exponent=-5)
    folder = write_campaign(tmp_path / "sweeps", chamber, np.linspace(1e9, 1.07e9, 351), 144)
    output = analyze(folder, "--band", "all", "--independent", 30).output
    assert "the count falls short at the top of that band" in output
    assert "see the warning" not in output
