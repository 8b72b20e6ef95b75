"""The page itself, in headless Chromium."""

import os
import shutil
from dataclasses import replace

import pytest

from testbed import load_rig, open_live
from testbed.recording import write_recording

MARKUP = "<img src=x onerror=alert(1)><b>bold</b> &amp;"
SOURCE = """([panel, source]) =>
    Bokeh.documents.find((each) => each.roots()[0].name === panel).get_model_by_name(source).data"""


@pytest.fixture
def page():
    """A tab in which any error, or any request to another address than loopback, fails the test."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not os.environ.get("XL_TESTBED_REQUIRE_BROWSER"):
        pytest.importorskip("playwright")
        if not chromium:
            pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab, faults = playwright.chromium.launch(executable_path=chromium).new_page(), []
        tab.set_default_timeout(120_000)
        tab.on("pageerror", faults.append)
        tab.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        tab.on("request", lambda each: each.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(each.url))
        yield tab
    assert faults == []


@pytest.mark.slow
def test_a_finished_recording_is_drawn_and_replayed_and_its_note_stays_text(serve, page):
    with open_live(load_rig("pluto-4x4"), sweeps=8, seed=1, raw=True) as live:
        sweeps = list(live)
    write_recording("a&amp;b.h5", replace(live.header, note=MARKUP), sweeps)
    page.goto(serve("a&amp;b.h5"))
    page.wait_for_selector("#sweep:text-is('sweep 7')")
    assert (page.inner_text("#name"), page.inner_text("#note")) == ("a&amp;b.h5", MARKUP)
    assert page.locator("main img, main b").count() == 0
    shown = {each.get_attribute("data-panel") for each in page.locator("[data-panel]:visible").all()}
    assert {"angles", "plan", "levels", "phases", "spectrum"} <= shown
    assert "delays" not in shown
    azimuth_deg = float(page.inner_text("#paths tr:nth-child(2) td:nth-child(3)").partition("±")[0])
    assert azimuth_deg == pytest.approx(sweeps[-1].truth[0].azimuth_rad * 57.296, abs=2)
    assert page.evaluate(SOURCE, ["angles", "paths"])["x"][0] == pytest.approx(azimuth_deg, abs=0.06)
    page.fill("#slider", "2")
    page.wait_for_selector("#sweep:text-is('sweep 2')")
    page.click("#play")
    page.wait_for_selector("#sweep:text-is('sweep 7')")
    page.wait_for_selector("[data-panel='azimuth (deg)']")
