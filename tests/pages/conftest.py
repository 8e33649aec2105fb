import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(tool):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=tool("chromium", "chromium-browser", "google-chrome"), args=QUIET
        )


@pytest.fixture
def page(browser):
    """Whatever it asks of the internet is answered here, with an empty picture."""
    page, errors = browser.new_page(), []
    page.asked = []
    blank = {"content_type": "image/svg+xml", "body": '<svg xmlns="http://www.w3.org/2000/svg"/>'}
    page.route(lambda url: url.startswith("https:"), lambda route: route.fulfill(**blank))
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    expect.set_options(timeout=60_000)
    yield page
    assert (errors, page.title(), page.locator("img:not(.leaflet-tile)").count()) == (
        [],
        "dynclust",
        0,
    )
    page.close()
