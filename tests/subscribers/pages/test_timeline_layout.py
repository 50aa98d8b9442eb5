import pytest

from stirscope.acquire.log.timeline import Span
from stirscope.acquire.log.times import to_text
from stirscope.subscribers.pages.timeline import lay_out

DAY = 86400


def test_each_state_lies_where_it_held():
    spans = [Span(0, 25, "pass"), Span(25, 75, "no data"), Span(75, 100, "warn")]
    mark = {"code": "mark", "message": "Door opened", "time": to_text(40)}
    layout = lay_out(spans, [mark | {"time": to_text(200)}, mark], numbered=True)
    assert [box[:3] for box in layout.boxes] == [
        ("pass", 0, 25),
        ("no data", 25, 50),
        ("warn", 75, 25),
    ]
    assert [pin[:2] for pin in layout.pins] == [(40, "2 Door opened")]
    assert (60, "00:01:00", 60) in layout.ticks


def test_a_failure_of_a_second_shows_in_ninety_days():
    spans = [Span(0, 9 * DAY + 1e3, "pass"), Span(9 * DAY + 1e3, 9 * DAY + 1001, "fail")]
    layout = lay_out([*spans, Span(spans[-1].end, 90 * DAY, "pass")], [], numbered=False)
    [box] = [box for box in layout.boxes if box.state == "fail"]
    assert (box.left, box.height > 20) == (pytest.approx(10, abs=0.2), True)
    assert [row.share for row in layout.shares] == ["> 99.9 %", "0 %", "< 0.1 %", "0 %", "0 %"]
