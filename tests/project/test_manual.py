"""The manual's links lead somewhere, and it leaves out no page, picture or key."""

import re

import pytest

from stirscope.analysis import StirEstimator
from tests.support.manual import PAGES, ROOT


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in prose(PAGES[0])] == []


def test_every_picture_is_shown_small_and_made_by_the_script():
    script = (ROOT / "tests/support/screenshot.py").read_text(encoding="utf-8")
    manual = "".join(map(prose, PAGES))
    for picture in (ROOT / "docs").glob("*.png"):
        assert f"{picture.name})" in manual
        assert f'"{picture.stem}"' in script
        assert picture.stat().st_size < 150_000, picture.name


def test_every_result_key_and_warning_code_is_explained():
    advice = "".join(
        path.read_text(encoding="utf-8") for path in ROOT.glob("analysis/_checks/*.py")
    )
    codes = set(re.findall(r'Problem\(\s*"(\w+)"', advice))
    keys = {key for key in StirEstimator().result().to_dict() if not key.startswith("lambda")}
    page = prose(ROOT / "docs" / "results.md")
    assert len(codes) > 5
    assert sorted(name for name in codes | keys if f"`{name}`" not in page) == []
