import pytest

from stirscope.subscribers.remarks import remarks, without_repeats

STALL = "The field has stopped changing. Check that the stirrer turns."
PENDING = "The latest result points to pass, which counts if it lasts."


@pytest.mark.parametrize(
    ("reasons", "said"),
    [
        ([STALL, f"κ is not known: {STALL}", f"K is not known: {STALL}"], [STALL]),
        (
            ["κ is not known: Too short.", "The SNR in dB is not known: Too short."],
            ["κ and the SNR in dB are not known: Too short."],
        ),
        (
            [f"1000 MHz: {PENDING}", f"1000 MHz, S21: {STALL}", f"2450.5 MHz, S31: {STALL}"],
            [f"1000 MHz S21 and 2450.5 MHz S31: {STALL}", f"1000 MHz: {PENDING}"],
        ),
        (["", "Line one.\nLine two: more."], ["", "Line one.\nLine two: more."]),
    ],
)
def test_a_cause_is_said_once(reasons, said):
    assert remarks(reasons) == said


def test_a_warning_that_is_no_reason_is_added():
    result = {"warnings": [{"message": STALL}, {"message": "Hum."}]}
    assert remarks([STALL], result) == [STALL, "Hum."]


def test_a_verdicts_event_loses_only_its_repeats():
    assert without_repeats(f"{STALL} κ is not known: {STALL} K is not known: {STALL}") == STALL
    assert without_repeats("K is not known: No mean.") == "K is not known: No mean."
