"""A report in headless Chromium."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def program(*names):
    """Its path. CI installs it, so there its absence is a failure."""
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    (pytest.fail if os.environ.get("NEASCREEN_NO_SKIPS") else pytest.skip)(f"{names[0]} is not installed")


@contextlib.contextmanager
def opened(report, width=1280):
    """Fails at the end if the page logged an error, raised, or asked for anything."""
    executable, trouble = program("chromium", "chromium-browser", "google-chrome"), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_QUIET)
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == report.as_uri() or trouble.append(asked.url))
        page.goto(report.as_uri())
        yield page
        browser.close()
    assert trouble == []
