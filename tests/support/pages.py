"""Looking at a page in a browser."""

from pathlib import Path

import numpy as np

from tests.support.live import until

MARKUP = '</script><img src=x onerror="document.title=1">/{a}'
# A table has the hint just if it hides a column.
HINTED = """all => all.every((each) => !each.clientWidth
    || getComputedStyle(each, "::before").content.includes("sideways")
    === each.scrollWidth > each.clientWidth + 1)"""


def open_report(page):
    page.goto(Path("r.html").resolve().as_uri())


def middle(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def check_phone_and_dark(page):
    background = "getComputedStyle(document.body).backgroundColor"
    light = page.evaluate(background)
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate(background) != light
    until(lambda: page.evaluate("document.documentElement.scrollWidth") <= 360, 5)
    until(lambda: page.locator(".scroll").evaluate_all(HINTED), 5)
