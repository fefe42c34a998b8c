"""Chromium on a lab host, driven by Playwright. With WEB_SCREENSHOTS=FOLDER, pictures are left there."""

import os
import shutil
from contextlib import ExitStack, contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def running_browser(host):
    """Starts Chromium in the host's network. That is slow, so the tests of a module share one."""
    with ExitStack() as stack:
        with host.inside():
            playwright = stack.enter_context(sync_playwright())
        yield stack.enter_context(playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET))


@contextmanager
def new_tab(browser, origin, **options):
    """Opens a tab with no cookies. It fails the test if the console has anything, or if a request goes elsewhere."""
    with browser.new_context(base_url=origin, **options) as context:
        tab, complaints, requests = context.new_page(), [], []
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", complaints.append)
        tab.on("request", lambda request: requests.append(request.url))
        yield tab
    assert complaints == []
    assert requests and [url for url in requests if not url.startswith(origin)] == []


def picture(tab, name):
    if folder := os.environ.get("WEB_SCREENSHOTS"):
        tab.screenshot(path=Path(folder) / f"{name}.png", full_page=True, caret="initial")
