"""Chromium for tests. A test fails if its page logs an error or asks for anything outside."""

import io
import os
import shutil
import time
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not program:
        pytest.skip("chromium is not on PATH, and CHROMIUM does not name it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


def watched_page(browser, faults):
    """Open a page that notes, and blocks, every request which would leave this machine."""

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    context = browser.new_context(viewport={"width": 1300, "height": 800})
    context.route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1"), refuse)
    context.set_default_timeout(60_000)
    return context.new_page()


@pytest.fixture
def page(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    faults = []
    page = watched_page(browser, faults)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    found = list(faults)
    page.context.close()
    assert not found


def share_of_colour(element, colour):
    """The share of an element's pixels, as the browser drew them, that have a colour."""
    pixels = np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB"), int)
    return (np.abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=-1) <= 3).mean()


def eventually(condition, timeout=30):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "the page never came to that"
        time.sleep(0.1)


def enter(field, value):
    field.fill(str(value))
    field.press("Enter")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def place_in(element, x, y):
    box = element.bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def drag(element, start, end, pause=0):
    """Drag between two places, given as shares of an element. `pause` is in milliseconds."""
    mouse = element.page.mouse
    mouse.move(*place_in(element, *start))
    mouse.down()
    element.page.wait_for_timeout(pause)
    mouse.move(*place_in(element, *end), steps=12)
    mouse.up()


def pointed_at(picture, readout, x=0.5, y=0.5):
    """Return what is said of a place, once the page has said anything."""

    def is_read():
        picture.page.mouse.move(*place_in(picture, x + 1e-3, y))
        picture.page.wait_for_timeout(150)
        picture.page.mouse.move(*place_in(picture, x, y))
        picture.page.wait_for_timeout(300)
        return ":" in text_of(readout)

    eventually(is_read)
    return text_of(readout)


def text_of(line):
    return line.locator(".bk-clearfix").inner_text()
