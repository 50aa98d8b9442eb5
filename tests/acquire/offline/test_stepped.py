"""docs/chamber.md, on files of a simulated chamber."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from stirscope.analysis.stepped.figures import CHAMBER_FIGURES
from stirscope.simulators.chambers.wideband import WideBandChamber
from tests.support.campaigns import write_calibration, write_campaign
from tests.support.files import analyze

MANUAL = (Path(__file__).parents[3] / "docs" / "chamber.md").read_text("utf-8")
HERTZ = np.linspace(1e9, 1.04e9, 201)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    for seed, (name, gain, decay) in enumerate([("empty", -20, 6e-7), ("loaded", -23, 3e-7)]):
        chamber = WideBandChamber(bandwidth=0.08, gain_db=gain, decay_time=decay, seed=seed)
        write_campaign(folder / name, chamber, HERTZ, 72)
    write_calibration(folder / "calibration.csv", np.array([5e8, 6e8]), 24, places=4)
    return folder


def test_the_commands_run_and_every_figure_is_explained(lab, monkeypatch):
    monkeypatch.chdir(lab)
    for command in re.findall(r"^stirscope analyze (.*)", MANUAL, re.MULTILINE):
        run = analyze(*shlex.split(command))
        assert (run.status, "Left out" in run.output) == (0, False), run.errors
    assert [key for key in CHAMBER_FIGURES if f"`{key}`" not in MANUAL] == []


def test_json_has_a_result_for_each_frequency_unless_bands_are_asked_for(lab):
    single = analyze(lab / "empty", "--json").records
    assert [each["frequency"] for each in single] == pytest.approx(HERTZ)
    assert single[0]["stepped"]["lowest_frequency"] == 1e9
    bands = analyze(lab / "empty", "--json", "--band", "20 MHz").records
    assert [each["band"] for each in bands] == [
        {"low": 1e9, "high": 1.02e9, "frequencies": 100},
        {"low": 1.02e9, "high": 1.04e9, "frequencies": 101},
    ]


def test_the_load_against_the_reference(lab):
    flags = "--json", "--band", "all", "--volume", 30, "--reference", lab / "empty"
    band = analyze(lab / "loaded", *flags).record
    assert band["loading"]["value"] == pytest.approx(2, rel=0.2)
    assert band["absorption_cross_section"]["value"] == pytest.approx(0.1668, rel=0.15)


def test_a_probe_in_a_weak_corner_breaks_the_usual_limit(tmp_path):
    hertz = np.array([5e8, 6e8])
    path = write_calibration(tmp_path / "a.csv", hertz, 24, places=4, gains=[1, 1, 1, 0.1])
    assert "is above it at 2 of 2 frequencies" in analyze(path).output
    assert analyze(path, "--json").records[0]["uniformity_db"]["all"]["value"] > 3


@pytest.mark.parametrize("fault", ["dead", "short"])
def test_a_probe_that_is_left_out_is_named_and_nothing_passes(lab, tmp_path, fault):
    header, *lines = (lab / "calibration.csv").read_text().splitlines()
    rows = np.loadtxt(lines, delimiter=",")
    if fault == "dead":
        rows[rows[:, 0] == 3, 5] = 0
    else:
        rows = rows[(rows[:, 0] != 3) | (rows[:, 2] < 40)]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    output = analyze(tmp_path / "a.csv").output
    assert re.search("leaves out .*probe position 3, z", output)
    assert "is within it" not in output


@pytest.mark.parametrize("name", ["input_power_w", "Pinc (W)", "amplifier_w"])
def test_the_forward_power_is_found_or_said_to_be_assumed(lab, tmp_path, name):
    path = tmp_path / "a.csv"
    path.write_text((lab / "calibration.csv").read_text().replace("p_fwd_w", name))
    assert ("No forward power" in analyze(path).output) == (name == "amplifier_w")


def test_a_reference_that_cannot_be_used_is_mentioned(lab):
    run = analyze(lab / "calibration.csv", "--reference", lab / "empty")
    assert "no loading from --reference" in run.output


def test_a_stepped_baseline_is_kept_in_bands_and_shows_a_load(lab, tmp_path):
    good = tmp_path / "good.json"
    assert analyze(lab / "empty", "--save-baseline", good).status == 0
    assert analyze(lab / "empty", "--baseline", good, "--json").status == 0
    loaded = analyze(lab / "loaded", "--baseline", good)
    assert (loaded.status, "the level is down" in loaded.output) == (1, True), loaded.errors


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--band", "wide"], "100MHz"),
        (["--band", "-5%"], "100MHz"),
        (["--volume", 0], "cubic metres"),
        (["--reference", "absent"], "--reference"),
    ],
)
def test_a_bad_flag_is_named(lab, flags, cause):
    run = analyze(lab / "loaded", *flags)
    assert (run.status, cause in run.errors) == (2, True), run.errors
