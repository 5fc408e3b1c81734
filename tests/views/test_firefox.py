"""The viewer and the preview in Firefox, whose canvas and pointer events are not Chromium's."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

import texture_dask as td
from support.browser import eventually
from support.runs import QUICK

pytestmark = pytest.mark.browser

FIND = """
const within = root => [...root.querySelectorAll("*")].flatMap(
    one => [one, ...(one.shadowRoot ? within(one.shadowRoot) : [])])
const text = one => (one.shadowRoot?.querySelector(".bk-clearfix") ?? one).textContent
const [selector, words] = arguments
return within(document).find(one => one.matches(selector) && text(one).includes(words)) ?? null
"""


@pytest.fixture(scope="module")
def firefox():
    program, driver = shutil.which("firefox-esr"), shutil.which("geckodriver")
    if not (program and driver):
        pytest.skip("firefox-esr and geckodriver are not both on PATH")
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    for argument in ("--headless", "--width=1300", "--height=900"):
        options.add_argument(argument)
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as browser:
        yield browser


def find(firefox, selector, words=""):
    """Wait for an element. Bokeh's lie within shadow roots, where Selenium does not look."""
    eventually(lambda: firefox.execute_script(FIND, selector, words), 90)
    return firefox.execute_script(FIND, selector, words)


def drag(firefox, element, down):
    actions = webdriver.ActionChains(firefox, 50).move_to_element_with_offset(element, -150, down)
    actions.click_and_hold().pause(0.5).move_by_offset(100, 0).move_by_offset(100, 0)
    actions.release().perform()


def shows(element, colour):
    pixels = np.asarray(Image.open(io.BytesIO(element.screenshot_as_png)).convert("RGB"), int)
    return (np.abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=-1) <= 3).mean() > 0.005


def test_the_viewer_shows_paints_reloads_and_turns(firefox, finished, tmp_path):
    run = td.open_run(shutil.copytree(finished, tmp_path / "run"))
    with td.view(run) as viewer:
        firefox.get(f"{viewer.url}?k=3&inline=1007&phase=")
        find(firefox, ".status", "Domains at k = 3, inline 1007")
        eventually(lambda: shows(find(firefox, ".section"), run.palette.colours[3][1]))
        find(firefox, "button", "Paint").click()
        find(firefox, ".status", "Amplitude")
        for name, down in (("top", -200), ("base", 200)):
            box = find(firefox, ".class").shadow_root.find_element("css selector", "input")
            box.send_keys(Keys.BACKSPACE * 3, name)
            drag(firefox, find(firefox, ".section"), down)
            find(firefox, "label", name)
        firefox.refresh()
        find(firefox, ".teaching", "2 classes from 2 strokes")
        depths = pd.read_csv(run.folder / "strokes.csv").groupby("class")["z"].mean()
        assert depths["top"] < 100 < 200 < depths["base"]

        find(firefox, "button", "3D").click()
        find(firefox, ".status", "azimuth 32.")
        drag(firefox, find(firefox, ".scene"), 0)
        eventually(lambda: "azimuth=" in firefox.current_url)
        firefox.get("about:blank")


def test_the_preview_shows_its_domains(firefox, run):
    with td.preview(run.settings["source"], settings=QUICK) as preview:
        firefox.get(f"{preview.url}?k=3")
        find(firefox, ".message", "3 domains by")
        eventually(lambda: shows(find(firefox, ".section"), "#e69f00"))
        firefox.get("about:blank")
