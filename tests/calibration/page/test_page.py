"""The page, in a real browser, on a real loop with a simulated wearer."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import threading
from pathlib import Path

import httpx
import pytest
import uvicorn

from myoedge.app.clinicdemo import simulated_clinic
from myoedge.calibration import terminal
from myoedge.calibration.page import app
from myoedge.calibration.page.access import Access
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.session import Action
from myoedge.edge.model import modelfile
from myoedge.edge.safety.states import Request
from myoedge.targets.simulator.body import Wearer
from tests.support import need, need_modules
from tests.support.live import rig_text, running, until
from tests.support.virtual import level_model

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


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


@pytest.fixture
def calibrator(tmp_path):
    grids = ((8, 16), (8, 16)) if "MYOEDGE_SCREENSHOTS" in os.environ else ((8, 4), (8, 4))
    with simulated_clinic(tmp_path, Wearer(1, grids=grids)) as calibrator:
        until(lambda: calibrator.status and calibrator.status.faults == ("no-model",))
        yield calibrator


def test_the_whole_routine_in_a_browser(calibrator):
    need_modules("playwright")
    from playwright.sync_api import TimeoutError as Timeout
    from playwright.sync_api import expect, sync_playwright

    chromium, problems = need(shutil.which("chromium"), "Chromium"), []
    with served(calibrator, access := Access(pairing=True)) as url, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url.startswith((url, "data:")) or problems.append(request.url))

        def look(name):
            for kind, width, height in (("phone", 390, 844), ("tablet", 1100, 760)):
                page.set_viewport_size({"width": width, "height": height})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                expect(page.get_by_role("button", name="Stop")).to_be_in_viewport()
                if folder := os.environ.get("MYOEDGE_SCREENSHOTS"):
                    page.screenshot(path=Path(folder, f"{name}-{kind}.png"))

        def reach(phase):
            """A busy machine may interrupt a step; a clinician would redo it."""
            button = page.get_by_role("button", name=re.compile("^(Redo this step|Fit|Run the check)$")).first
            while until(lambda: calibrator.session.actions, 120) and calibrator.session.phase != phase:
                with contextlib.suppress(Timeout):
                    button.click(timeout=3000)
                page.wait_for_timeout(500)

        page.goto(url)
        page.get_by_label("Code shown").press_sequentially(access.code)
        page.keyboard.press("Enter")
        page.get_by_label("Wearer").fill(name := "Demo" if "MYOEDGE_SCREENSHOTS" in os.environ else "<img src=x> ../A")
        look("start")
        page.get_by_role("button", name="Start calibration").click()
        until(lambda: calibrator.session and (calibrator.session.wearer_s > 11.3 or calibrator.session.actions))
        look("cue")
        reach("review")
        page.get_by_role("button", name="Redo").nth(2).click()
        until(lambda: calibrator.session.phase != "review")
        page.goto("about:blank")
        until(lambda: calibrator.status.state == "stopped" and calibrator.session.phase == "paused")
        page.goto(url)
        reach("checked")
        expect(page.get_by_text("Path efficiency")).to_be_visible()
        look("check")
        page.get_by_role("button", name="Accept").click()
        page.get_by_role("button", name="Resume").click()
        expect(page.get_by_role("status")).to_contain_text("Active", timeout=60_000)
        expect(page.locator("#history strong").first).to_have_text(name)
        page.get_by_label("Speed").press("ArrowLeft")
        until(lambda: calibrator.model.speed == 0.95)
        expect(page.get_by_text("No movement of the electrodes")).to_be_visible(timeout=30_000)
        page.get_by_role("button", name="Turn following off").click()
        expect(page.get_by_text("not following the socket")).to_be_visible(timeout=30_000)
        page.get_by_role("button", name="Follow the socket").click()
        page.get_by_role("button", name="Reset alignment").click()
        until(lambda: calibrator.status.alignment.is_on and calibrator.status.state == "active", 60)
        look("wearing")
        page.keyboard.press("Escape")
        expect(page.get_by_role("status")).to_have_text("Stopped.", timeout=30_000)
        page.get_by_role("button", name="Open hand").click()
        until(lambda: max((calibrator.status.pose or [1])[:5]) < 0.03)
        page.goto(f"{url}/report/{calibrator.active}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(name)
        if folder := os.environ.get("MYOEDGE_SCREENSHOTS"):
            page.screenshot(path=Path(folder, "report.png"))
    assert not problems


def test_a_routine_with_cues_from_the_hand_does_not_undo_a_stop(calibrator):
    calibrator.send(Request.STOP)
    until(lambda: calibrator.status.state == "stopped")
    session = calibrator.begin(calibrator.request(Choices(hand_cues=True)))
    until(lambda: session.wearer_s > 0.3 or session.actions)
    assert "stopped" in calibrator.problem
    calibrator.act(Action.CANCEL)
    assert until(lambda: (status := calibrator.status).faults == ("no-model",) and status).state == "stopped"


def test_the_routine_in_a_terminal(calibrator):
    outcome = terminal.run(calibrator, calibrator.request(Choices(fingers=("index",), hand_cues=True)), unattended=True)
    assert outcome.profile and calibrator.model.columns == ("index",)
    until(lambda: calibrator.status.columns == ("index",))


def test_every_route_checks_pairing_origin_host_and_control(calibrator, tmp_path, monkeypatch):
    with served(calibrator, access := Access(pairing=True, clock=lambda: 0.0)) as url:
        first, second, stranger = (httpx.Client(base_url=url, trust_env=False, timeout=60) for _ in range(3))
        for client in (first, second):
            assert client.post("/api/pair", json={"code": access.code}).status_code == 200
        assert [client.get("/api/state").json()["control"] for client in (first, second)] == [True, False]
        for route in app.build(calibrator, access).routes:
            method, path = min(route.methods), re.sub("{.*}", "open", route.path)
            for header in ({"Host": "rebound.example"}, {"Origin": "http://other.example"}, {"Origin": "null"}):
                assert first.request(method, path, headers=header).status_code == 403
            assert stranger.request(method, path).status_code == (200 if path in app.FILES else 401)
        for what, status in (("open", 200), ("stop", 200), ("start", 409), ("upload", 409), ("resume", 409)):
            assert second.post(f"/api/{what}").status_code == status, what
        for body in (b"[", b"5", b'{"fingers": 3}', b'{"wearer": ""}', b'{"refit": true}', b" " * 9000):
            assert first.post("/api/start", content=body).status_code == 400

        model = level_model(64, 2048.0)
        model.stages[1].blobs["treelite"], model.stages[1].params["platform"] = b"\x7fELF", "linux-x86_64"
        modelfile.save(model, tmp_path / "up.myo")
        data = (tmp_path / "up.myo").read_bytes()
        assert first.post("/api/upload?wearer=A", content=data).json() == {}
        (entry,) = calibrator.setup.profiles.history()
        assert not calibrator.setup.profiles.model(entry.id).stages[1].blobs
        assert b"model.myo" in first.get(f"/download/{entry.id}").content
        assert first.post("/api/upload?wearer=A", content=data[:-50]).status_code == 400
        monkeypatch.setattr(app, "MAX_UPLOAD_BYTES", 1000)
        assert first.post("/api/upload?wearer=A", content=data).status_code == 413


def test_guesses_are_limited_and_control_passes_on():
    now_s = [0.0]
    access = Access(pairing=True, clock=lambda: now_s[0])
    assert not any(access.pair("x") for _ in range(5)) and access.pair(access.code) is None
    now_s[0] = 31
    assert access.knows(token := access.pair(access.code)) and access.controls(token) and not access.controls("other")
    now_s[0] = 40
    assert access.controls("other")
    assert not Access(pairing=False).trusts("192.0.2.7:8080", None, "http")


def test_serve_with_tls_starts_and_ends_its_own_loop(tmp_path):
    import ssl

    files = [tmp_path / "cert.pem", tmp_path / "key.pem"]
    words = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=b",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    ]
    subprocess.run(
        [need(shutil.which("openssl"), "openssl"), *words, "-out", files[0], "-keyout", files[1]], check=True
    )
    (tmp_path / "rig.toml").write_text(
        rig_text({"kind": "emager", "port": "absent"}, {"kind": "ability", "port": "no"})
    )
    with running(tmp_path / "rig.toml", "--port", 0, "--tls", *files, command="serve") as process:
        url = process.stdout.readline().split()[1]
        client = httpx.Client(
            base_url=url, verify=ssl.create_default_context(cafile=files[0]), trust_env=False, timeout=60
        )
        assert "Secure" in client.post("api/pair").headers["set-cookie"]
        until(lambda: "cannot be opened" in (client.get("api/state").json()["problem"] or ""))
        process.terminate()
        assert process.wait(30) == 0
