"""The page on a loopback port, and a real browser on it."""

import contextlib
import os
import shutil
import socket
import threading
from pathlib import Path

import httpx
import uvicorn

from myoedge.calibration.page import app
from myoedge.calibration.page.access import Access
from myoedge.calibration.page.pairings import Pairings
from tests.support import need, need_modules

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
SIZES = {"phone": (390, 844), "tablet": (1100, 760)}
SCREENSHOTS = os.environ.get("MYOEDGE_SCREENSHOTS")


def paired_access(calibrator, **options):
    return Access(Pairings(calibrator.setup.pairings_folder), **options)


@contextlib.contextmanager
def served(calibrator, access):
    server = uvicorn.Server(uvicorn.Config(app.build(calibrator, access), log_level="error", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


def client(url, code=None):
    found = httpx.Client(base_url=url, trust_env=False, timeout=60)
    assert code is None or found.post("/api/pair", json={"code": code}).status_code == 200
    return found


@contextlib.contextmanager
def browser(url):
    """No script may fail, and nothing may be fetched from elsewhere."""
    need_modules("playwright")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    chromium, problems = need(shutil.which("chromium"), "Chromium"), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("pageerror", problems.append)
        page.on("console", lambda line: "TypeError: Cannot" in line.text and problems.append(line.text))
        page.on("request", lambda request: request.url.startswith((url, "data:")) or problems.append(request.url))
        yield page, expect
    assert not problems


def look(page, name, has_stop=True):
    """At both sizes: nothing is too wide, and Stop is in sight."""
    for kind, (width, height) in SIZES.items():
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not has_stop or 0 <= page.get_by_role("button", name="Stop").bounding_box()["y"] < height - 40
        if SCREENSHOTS:
            page.evaluate("scrollTo(0, 0)")
            page.screenshot(path=Path(SCREENSHOTS, f"{name}-{kind}.png"), full_page=name != "cue")


def press(page, words):
    """By the keyboard alone."""
    page.get_by_text(words, exact=True).and_(page.locator(":not(:disabled):visible")).first.wait_for()
    for _ in range(80):
        if page.evaluate("document.activeElement.textContent") == words:
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard cannot reach {words}")
