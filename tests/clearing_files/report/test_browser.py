import re
import shutil
from itertools import product

import pytest
from playwright.sync_api import sync_playwright

from budgetmech.clearing_files.report.page import report_html
from tests.clearing_files.report.days import cleared, export

CHROMIUM = shutil.which("chromium")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
CLIPPED_LABELS = """labels => labels.filter(label => {
    const inner = label.getBoundingClientRect();
    const outer = label.ownerSVGElement.getBoundingClientRect();
    return inner.left < outer.left || inner.right > outer.right
        || inner.top < outer.top || inner.bottom > outer.bottom;
}).map(label => label.textContent)"""


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_the_report_shows_offline_and_fits_the_window(tmp_path):
    text = export([100 + n * 7 % 230 for n in range(300)]) + "<b>" * 60 + ",free,1,x\n"
    path = tmp_path / "report.html"
    path.write_bytes(report_html(cleared(text, 25_000, fee_rate="0.2")))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(offline=True)
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(path.as_uri())

        assert (requests, complaints) == ([path.as_uri()], [])
        assert page.get_by_text("25,000.00 USD").is_visible()
        assert page.get_by_role("cell", name="<b><b>").is_visible()
        assert page.get_by_role("img", name="Payments against bids").bounding_box()["height"] > 200
        assert page.locator("svg text").evaluate_all(CLIPPED_LABELS) == []
        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_colours_follow_the_system_unless_the_root_has_a_class():
    def brightness(selector, style):
        colour = page.locator(selector).first.evaluate(f"node => getComputedStyle(node).{style}")
        return sum(map(int, re.findall(r"\d+", colour))) / 3

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page(
            offline=True
        )
        page.set_content(report_html(cleared(export(range(1, 60)), 500)).decode())
        for system, root in product(["light", "dark"], ["", "light", "dark"]):
            page.emulate_media(color_scheme=system)
            page.evaluate("name => { document.documentElement.className = name }", root)
            paper = brightness("body", "backgroundColor")
            assert (paper < 128) == ((root or system) == "dark")
            for mark in ("h1", "color"), (".axis text", "fill"), (".dots circle", "fill"):
                assert abs(brightness(*mark) - paper) > 120
