import asyncio
import re
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest

from benchmarks.harness.fastclinic import LiveClinic
from benchmarks.harness.live import rig_text, running, until
from benchmarks.harness.virtual import level_model
from myoedge.app.clinic import setup_of
from myoedge.calibration import link
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.page import app, guard, records
from myoedge.calibration.page.access import Access
from myoedge.calibration.page.pairings import Role
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.routine.plan import Choices
from myoedge.edge.common.files import locked
from myoedge.edge.model import modelfile
from tests.support import dates, need
from tests.support.board import Board
from tests.support.page import client, paired_access, served

FOR_THE_WEARER = re.compile("/api/(wearer/.*|practice/.*|stop|open)")


@pytest.fixture
def page(tmp_path):
    with LiveClinic(tmp_path) as clinic:
        clinic.slow_from_s = 0
        with served(clinic.calibrator, access := paired_access(clinic.calibrator, clock=lambda: 0.0)) as url:
            yield clinic.calibrator, access, url, access.pairings.codes()


def test_every_route_checks_pairing_role_origin_host_and_control(page):
    calibrator, access, url, codes = page
    first, second = (client(url, codes[Role.CLINICIAN]) for _ in range(2))
    stranger, wearer = client(url), client(url, codes[Role.WEARER])
    assert [one.get("/api/state").json()["control"] for one in (first, second)] == [True, False]
    for route in app.build(calibrator, access).routes:
        method, path = min(route.methods), re.sub("{.*}", "fit", route.path)
        for header in ({"Host": "rebound.example"}, {"Origin": "http://other.example"}, {"Origin": "null"}):
            assert first.request(method, path, headers=header).status_code == 403
        assert stranger.request(method, path).status_code == (200 if path in guard.FILES else 401)
        is_allowed = path in (*guard.FILES, "/api/pair") or FOR_THE_WEARER.fullmatch(path)
        assert (wearer.request(method, path).status_code == 403) == (not is_allowed), path
    for what, status in (
        ("open", 200),
        ("stop", 200),
        ("start", 409),
        ("upload", 409),
        ("resume", 409),
        ("thumb", 409),
    ):
        assert second.post(f"/api/{what}").status_code == status, what
    for body in (b"[", b"5", b'{"fingers": 3}', b'{"wearer": ""}', b'{"refit": true}', b" " * 9000):
        assert first.post("/api/start", content=body).status_code == 400
    assert [first.get(f"/api/trace/{n}").status_code for n in (0, 1, 32, 33, "x")] == [400, 200, 200, 400, 400]


def test_the_wearer_cannot_meddle_with_a_clinicians_routine(page):
    calibrator, _, url, codes = page
    wearer, session = client(url, codes[Role.WEARER]), calibrator.begin(calibrator.prepare(Choices()))
    for route in ("wearer/resume", "wearer/touch-up", "practice/start"):
        assert wearer.post(f"/api/{route}").status_code == 400
    assert wearer.post("/api/wearer/cancel").is_success and calibrator.session is session


@pytest.mark.parametrize("prefix", ["", "wearer/"])
def test_scripts_stop_open_and_resume_one_after_the_other_with_no_dates(page, prefix):
    calibrator, _, url, codes = page
    script = client(url, codes[Role.CLINICIAN])
    for request, state in (("resume", "waiting"), ("stop", "stopped"), ("resume", "waiting"), ("open", "opening")):
        assert script.post(f"/api/{prefix}{request}").json() == {} and calibrator.status.state == state
        assert bool(calibrator.setup.stop_latch.read()) == (state != "waiting") or request == "resume"


def test_a_late_order_is_refused_but_a_late_stop_is_obeyed(page):
    calibrator, _, url, codes = page
    screen = client(url, codes[Role.CLINICIAN])
    late = {"given_s": screen.get("/api/state").json()["time_s"] - 30}
    assert screen.post("/api/stop", json=late).json() == {} and calibrator.status.state == "stopped"
    for route in ("open", "resume", "start", "roll-back", "wearer/open", "wearer/resume", "practice/start"):
        for order in (late, {"given_s": None}, {"given_s": late["given_s"] + 1e6}):
            assert "too late" in screen.post(f"/api/{route}", json=order).json()["error"], route
    assert calibrator.status.state == "stopped" and not calibrator.status.is_open and not calibrator.session


def test_a_resume_ends_only_the_stop_that_its_screen_showed(page):
    calibrator, _, url, codes = page
    screen, numbers = client(url, codes[Role.CLINICIAN]), []
    for _ in range(2):
        screen.post("/api/stop")
        numbers.append(screen.get("/api/state").json()["stop"])
    assert "stopped again" in screen.post("/api/resume", json={"stop": numbers[0]}).json()["refusal"]
    assert screen.post("/api/resume", json={"stop": numbers[1]}).json() == {} and not calibrator.status.stop


def test_an_upload_loses_its_native_code_and_has_a_limit(page, tmp_path, monkeypatch):
    calibrator, _, url, codes = page
    first = client(url, codes[Role.CLINICIAN])
    model = level_model(32, 1000.0)
    model.stages[1].blobs["treelite"], model.stages[1].params["platform"] = b"\x7fELF", "linux-x86_64"
    modelfile.save(model, tmp_path / "up.myo")
    data = (tmp_path / "up.myo").read_bytes()
    assert first.post("/api/upload?wearer=A", content=data).json() == {}
    (entry,) = calibrator.setup.profiles.history()
    assert not calibrator.setup.profiles.model(entry.id).stages[1].blobs
    assert b"model.myo" in first.get(f"/download/{entry.id}").content
    assert first.post("/api/upload?wearer=A", content=data[:-50]).status_code == 400
    monkeypatch.setattr(records, "MAX_UPLOAD_BYTES", 1000)
    assert first.post("/api/upload?wearer=A", content=data).status_code == 413
    assert "Nothing." in first.get(f"/report/{entry.id}").text and "Nothing has been" in first.get("/follow-up").text


@pytest.mark.lengthy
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
        browser = httpx.Client(
            base_url=url, verify=ssl.create_default_context(cafile=files[0]), trust_env=False, timeout=60
        )
        assert "Secure" in browser.post("api/pair").headers["set-cookie"]
        until(lambda: "cannot be opened" in (browser.get("api/state").json()["problem"] or ""))
        process.terminate()
        assert process.wait(30) == 0


def test_the_phone_locks_and_unlocks_and_a_locked_hand_begins_no_routine(page):
    calibrator, _, url, codes = page
    phone, clinician = client(url, codes[Role.WEARER]), client(url, codes[Role.CLINICIAN])
    for _ in range(2):
        assert phone.post("/api/wearer/lock").json() == {} and phone.get("/api/wearer/state").json()["is_locked"]
    assert clinician.get("/api/state").json()["words"].startswith("Locked") and not calibrator.status.stop
    assert "locked" in clinician.post("/api/start", json={}).json()["error"]
    assert phone.post("/api/wearer/unlock", json={"given_s": -9}).status_code == 400 and calibrator.status.is_locked
    assert phone.post("/api/wearer/unlock").json() == {} and not calibrator.status.is_locked


def test_the_clinician_picks_a_signal_that_the_model_can_tell(tmp_path, fitting_):
    with (
        LiveClinic(tmp_path, fitting_) as clinic,
        served(clinic.calibrator, access := paired_access(clinic.calibrator)) as url,
    ):
        screen = client(url, access.pairings.codes()[Role.CLINICIAN])
        assert screen.get("/api/state").json()["lock"] == {
            "signal": "off",
            "signals": ["co-contraction"],
            "is_fixed": False,
        }
        assert "cannot be locked by 'fist'" in screen.post("/api/lock-signal", json={"signal": "fist"}).json()["error"]
        for signal, stored in (("co-contraction", "co-contraction"), ("off", "")):
            assert screen.post("/api/lock-signal", json={"signal": signal}).json() == {}
            assert modelfile.load(tmp_path / "m.myo").lock == stored
            until(lambda stored=stored: clinic.bench.loop.intake.model.lock == stored)


def test_an_old_tab_cannot_act_on_another_wearer_and_a_change_of_wearer_stops_the_hand(page):
    calibrator, _, url, codes = page
    screen, profiles = client(url, codes[Role.CLINICIAN]), calibrator.setup.profiles
    made = [profiles.accept(Wearer("", name), level_model(32, 1000.0), "calibration") for name in "AAB"]
    assert screen.post("/api/wearers/choose", json={"code": made[0][:8]}).json() == {}
    assert calibrator.standing.active == made[1] and calibrator.status.state == "stopped"
    old = {"shown_wearer": made[2][:8]}
    orders = {"start": {"touch_up": True}, "tune": {"key": "speed", "value": 0.5}, "roll-back": {}}
    for route, order in (orders | {"wearers/rename": {"name": "C"}, "wearers/choose": {"name": "C"}}).items():
        assert "changed from elsewhere" in screen.post(f"/api/{route}", json=old | order).json()["error"], route
    twice = [screen.post("/api/roll-back", json={"shown_profile": made[1]}).status_code for _ in range(2)]
    assert twice == [200, 400] and screen.post("/api/wearers/delete").status_code == 400
    assert [one["name"] for one in screen.get("/api/state").json()["wearers"]] == ["A", "B"]


def test_the_wearer_is_shown_no_port_path_or_key(tmp_path):
    board = Board(tmp_path, "[joints]\nthumb = ['thumb']")
    modelfile.save(level_model(64, 1000.0), board.model_path)
    with running(board.rig, "--port", 0, command="serve") as process:
        phone = client(process.stdout.readline().split()[1])
        phone.post("api/pair")
        until(lambda: "absent" in (phone.get("api/state").json()["problem"] or ""))
        (tmp_path / "profiles/wearers").write_text("not a folder")
        said = [phone.get(f"api/{route}/state").text for route in ("wearer", "practice")]
        said += [phone.post(f"api/{route}").text for route in ("wearer/touch-up", "wearer/date")]
    assert "Call your clinician" in said[0] and not re.search(
        r"`|joints|\.toml|/absent|" + str(tmp_path), "".join(said)
    )


def test_the_phone_tells_the_date_but_a_browser_with_the_boards_own_clock_does_not(page):
    calibrator, _, url, codes = page
    phone, calendar = client(url, codes[Role.WEARER]), calibrator.setup.profiles.calendar
    calendar.host = dates.Board(is_online=False)
    for told_s, source in ((calendar.host.epoch_s(), "guess"), (dates.epoch_s("2026-06-09"), "screen")):
        assert phone.post("/api/wearer/date", json={"epoch_s": told_s, "zone_min": 0}).json() == {}
        assert calendar.now().source == source
    assert not phone.get("/api/wearer/state").json()["needs_date"]


def test_an_order_does_not_wait_behind_a_backup(page):
    calibrator, _, url, codes = page
    screen = client(url, codes[Role.CLINICIAN])
    with locked(calibrator.setup.profiles.folder / "profiles.lock"):
        for route in ("roll-back", "start"):
            assert "busy" in screen.post(f"/api/{route}", json={"given_s": calibrator.clock.monotonic()}).text
        assert "busy" in screen.get("/backup", headers={"Accept": "text/html"}).text


def dozing(calibrator, monkeypatch):
    monkeypatch.setattr(link, "AWAKE_S", 0)
    calibrator.may_doze = True
    return lambda: until(lambda: not calibrator.is_informed.is_set() and calibrator.status is None, 20)


@pytest.fixture
def dozing_page(tmp_path, monkeypatch):
    """The loop ticks in real time, and the page's link to it has a thread of its own."""
    with LiveClinic(tmp_path) as clinic, Calibrator(setup_of(clinic.bench.path), clinic) as calibrator:
        clinic.slow_from_s = 0
        with served(calibrator, Access(None)) as url:
            (screen := client(url)).post("/api/pair")
            yield screen, calibrator, dozing(calibrator, monkeypatch)


def test_a_page_that_nobody_looks_at_hangs_up_and_is_up_to_date_at_the_first_request(dozing_page):
    screen, _, doze = dozing_page
    for route, state in (("stop", "stopped"), ("resume", "waiting"), ("wearer/stop", "stopped")):
        doze()
        assert screen.post(f"/api/{route}").json() == {}
        doze()
        assert screen.get("/api/state").json()["state"] == state


def test_a_routine_keeps_the_page_from_dozing(dozing_page):
    screen, calibrator, doze = dozing_page
    doze()
    assert screen.post("/api/start", json={}).json() == {}
    start_s = calibrator.status.time_s
    until(lambda: calibrator.status.time_s > start_s + 1)
    assert calibrator.session and calibrator.is_informed.is_set()


def test_a_stop_wakes_a_dozing_page_whose_loop_is_gone_and_is_stored(tmp_path, monkeypatch):
    setup = setup_of(Board(tmp_path).rig)
    with Calibrator(setup) as calibrator, served(calibrator, Access(None)) as url:
        dozing(calibrator, monkeypatch)()
        (phone := client(url)).post("/api/pair")
        assert "keep the hand stopped" in phone.post("/api/stop").json()["error"]
    assert setup.stop_latch.read() is not None


def test_the_pages_service_needs_no_scikit_learn_until_it_fits():
    check = "import sys, myoedge.app.clinic, myoedge.calibration.page.server; sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("route", ["resume", "open"])
def test_an_undated_order_that_waits_for_a_dozing_page_does_not_undo_a_later_stop(dozing_page, monkeypatch, route):
    screen, calibrator, doze = dozing_page
    screen.post("/api/stop")
    doze()
    is_stopped_again = threading.Event()

    async def slow_to_wake(_):
        while not is_stopped_again.is_set():
            await asyncio.sleep(0.005)

    monkeypatch.setattr(guard, "asyncio", SimpleNamespace(sleep=slow_to_wake))
    with ThreadPoolExecutor() as pool:
        first = pool.submit(screen.post, f"/api/{route}")
        until(lambda: calibrator.status)
        assert screen.post("/api/stop").json() == {}
        is_stopped_again.set()
        assert "refusal" in first.result().json()
    assert screen.get("/api/state").json()["state"] == "stopped"
