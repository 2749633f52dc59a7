"""A page in headless Chromium.

Import the fixture with `from tests.helpers.browser import page  # noqa: F401`.

The pages' policy forbids `eval`, so wait with Playwright's `expect`, and not with `wait_for_function`.
"""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from tests.helpers.support import unavailable

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_LOOPBACK = ("127.0.0.1", "localhost")
_FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    # A stray request fails the test, and also never leaves the machine.
    "--host-resolver-rules=MAP * ~NOTFOUND, " + ", ".join(f"EXCLUDE {host}" for host in _LOOPBACK),
)
_FAILED_REQUEST = "Failed to load resource"


def require_browser():
    executable = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if executable is None:
        unavailable("Chromium is not installed. Run: scripts/install --test")
    return executable


@pytest.fixture
def page():
    with browser_page() as tab:
        yield tab


@contextmanager
def browser_page():
    """Fails the test on a console error, a page error, a dialog, or a request that leaves the page's origin.

    Chromium logs each failed request as an error. A test that stops its server on purpose sets
    `page.allows_failed_requests = True`. Name a server's fixture before this one, so that it ends later.
    """
    executable = require_browser()
    from playwright.sync_api import sync_playwright

    # Each test starts its own, since Playwright keeps an event loop running that would upset other tests.
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_FLAGS)
        tab = browser.new_page(viewport={"width": 1400, "height": 860})
        tab.allows_failed_requests = False
        problems = _watch(tab)
        yield tab
        if not tab.is_closed():
            tab.title()  # Events arrive only during a call.
        found = [text for text in problems if not (tab.allows_failed_requests and _FAILED_REQUEST in text)]
        browser.close()
    assert not found, found


def _watch(tab):
    problems, opened = [], []

    def check_request(request):
        address = urlsplit(request.url)
        origin = address.scheme, address.hostname, address.port
        if request.is_navigation_request() and (address.scheme == "file" or address.hostname in _LOOPBACK):
            opened.append(origin)
        elif address.scheme == "file" or [origin] != opened[-1:]:
            problems.append(f"request: {request.url}")

    def refuse_dialog(dialog):
        problems.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    tab.on("request", check_request)
    tab.on("dialog", refuse_dialog)
    tab.on("pageerror", lambda error: problems.append(f"page error: {error.stack or error}"))
    tab.on("console", lambda line: line.type == "error" and problems.append(f"console: {line.text}"))
    return problems
