"""A report in headless Chromium."""

import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# A text's box is taller than its letters, so a fifth is taken off its top and its bottom.
_ILLEGIBLE_LABELS = """() => [...document.querySelectorAll("figure > svg")].flatMap((chart) => {
  const frame = chart.getBoundingClientRect();
  const labels = [...chart.querySelectorAll("text")].map((text) => {
    const { left, right, top, bottom, width, height } = text.getBoundingClientRect();
    const [x, y] = text.hasAttribute("transform") ? [width / 5, 1] : [1, height / 5];
    return { words: text.textContent, left: left + x, right: right - x, top: top + y, bottom: bottom - y };
  });
  const isClipped = (a) =>
    a.left < frame.left || a.right > frame.right || a.top < frame.top || a.bottom > frame.bottom;
  const overlap = (a, b) =>
    a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const illegible = labels.filter((a) => frame.width && (isClipped(a) || labels.some((b) => overlap(a, b))));
  return illegible.map((label) => `${chart.ariaLabel}: ${label.words}`);
})"""


def program(*names):
    """Its path. CI installs it, so there its absence is a failure."""
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    (pytest.fail if os.environ.get("NEASCREEN_NO_SKIPS") else pytest.skip)(f"{names[0]} is not installed")


@contextlib.contextmanager
def opened(report, width=1280):
    """Fails at the end if the page logged an error, raised, asked for anything, or has an illegible label."""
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
        trouble += page.evaluate(_ILLEGIBLE_LABELS)
        browser.close()
    assert trouble == []
