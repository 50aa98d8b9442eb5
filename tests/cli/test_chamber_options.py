import pytest
import typer

from stirscope.cli.chamber_options import build_chamber


def test_settings_reach_the_chamber_and_replace_the_defaults():
    texts = ["shape=paddle", "blades=2", "hum=[[50, -30]]", "speed-jitter = 0.02", "snr_db=inf"]
    chamber = build_chamber(texts, kappa=0.4, period=2.0, snr_db=40)
    assert (chamber.shape, chamber.blades, chamber.hum) == ("paddle", 2, [(50, -30)])
    assert (chamber.speed_jitter, chamber.snr_db, chamber.period) == (0.02, float("inf"), 2)


@pytest.mark.parametrize(
    "text", ["paddles=2", "blades", "blades=two", "blades=0", "hum=50", "spikes=[1]", "shape=box"]
)
def test_a_bad_setting_is_refused_by_name(text, capsys):
    with pytest.raises(typer.Exit):
        build_chamber([text])
    assert text.partition("=")[0] in capsys.readouterr().err
