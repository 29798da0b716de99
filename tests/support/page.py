"""The page on a loopback port, and a real browser on it."""

import contextlib
import os
import re
import shutil
import socket
import socketserver
import threading
import time
from pathlib import Path

import httpx
import uvicorn

from benchmarks.harness.live import until
from myoedge.calibration.page import app
from myoedge.calibration.page.access import Access
from myoedge.calibration.page.pairings import Pairings
from myoedge.calibration.page.server import listen
from tests.support import need, need_modules

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
SCRIPT_FAULT = re.compile("TypeError: (?!Failed to fetch)|ReferenceError")
# Safari 15.0 lacks these. Playwright's own scripts run in a world of their own, and keep them.
AS_SAFARI_15 = """
for (const [owner, names] of [
  [AbortSignal, "timeout any"], [Object, "hasOwn groupBy"], [String.prototype, "at"],
  [window, "structuredClone BroadcastChannel"],
  [Array.prototype, "at findLast findLastIndex toSorted toReversed with"], [SubmitEvent.prototype, "submitter"],
  [Navigator.prototype, "wakeLock locks"], [HTMLDialogElement.prototype, "show showModal"],
  [HTMLElement.prototype, "inert"],
  [HTMLFormElement.prototype, "requestSubmit"], [Promise, "withResolvers"], [Crypto.prototype, "randomUUID"],
]) for (const name of names.split(" ")) delete owner[name];
"""
SIZES = {"phone": (390, 844), "tablet": (1100, 760)}
SCREENSHOTS = os.environ.get("MYOEDGE_SCREENSHOTS")


def paired_access(calibrator, **options):
    return Access(Pairings(calibrator.setup.pairings_folder), **options)


@contextlib.contextmanager
def served(calibrator, access):
    server = uvicorn.Server(uvicorn.Config(app.build(calibrator, access), log_level="error", ws="none"))
    with listen("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


class Stalling(socketserver.ThreadingTCPServer):
    """Stands between a browser and the page. While `is_stalled`, it keeps all bytes back, and loses none."""

    daemon_threads = True

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), None)
        self.url, self._port = f"http://127.0.0.1:{self.server_address[1]}", int(url.rpartition(":")[2])
        self.is_stalled = False
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def finish_request(self, near, _):
        with socket.create_connection(("127.0.0.1", self._port)) as far:
            threading.Thread(target=self._pass_on, args=(near, far), daemon=True).start()
            self._pass_on(far, near)

    def _pass_on(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                until(lambda: not self.is_stalled)
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def __exit__(self, *_):
        self.is_stalled = False
        self.shutdown()
        self.server_close()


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
        tabs = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_context()
        tabs.add_init_script(AS_SAFARI_15)
        tabs.on("weberror", lambda error: problems.append(error.error))
        tabs.on("console", lambda line: SCRIPT_FAULT.search(line.text) and problems.append(line.text))
        tabs.on("request", lambda request: request.url.startswith((url, "data:")) or problems.append(request.url))
        tabs.set_default_timeout(60_000)
        page = tabs.new_page()
        try:
            yield page, expect
        except Exception as error:
            error.add_note(f"The page said: {page.inner_text('body')!r}")
            raise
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


def more_choices(page):
    if page.locator("#more").get_attribute("open") is None:
        press(page, "More choices")


def add_wearer(page, name):
    press(page, "New wearer")
    page.get_by_label("Name", exact=True).fill(name)
    page.keyboard.press("Enter")
    until(lambda: page.locator("#name").text_content() == name)


def double_tap(page, button):
    """Both taps fall on one spot, and the page has changed between them."""
    button.scroll_into_view_if_needed()
    box = button.bounding_box()
    # The browser is told when each tap fell, so that a slow machine cannot turn them into two single taps.
    session, start_s = page.context.new_cdp_session(page), time.time()
    spot = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2, "button": "left", "clickCount": 1}
    for after_s in (0, 0.3):
        for kind in ("mousePressed", "mouseReleased"):
            session.send("Input.dispatchMouseEvent", spot | {"type": kind, "timestamp": start_s + after_s})
        page.wait_for_timeout(500)
