"""One board, two bodies and a real browser."""

import contextlib
import re

import pytest

from benchmarks.harness.fastclinic import GRIDS, RATE_HZ, LiveClinic
from benchmarks.harness.live import until
from benchmarks.harness.virtual import level_model
from myoedge.calibration.page.access import Access
from myoedge.calibration.records.wearers import Wearer as Record
from myoedge.edge.model import modelfile
from myoedge.edge.wearer.usage import Day
from myoedge.targets.simulator.body import Wearer
from tests.calibration.test_unfinished import as_one
from tests.support.dates import Board
from tests.support.page import Stalling, add_wearer, browser, double_tap, look, more_choices, press, served

pytestmark = pytest.mark.lengthy
WAKE_LOCK = """
window.locks = [];
const release = function () { this.released = true; };
navigator.wakeLock = { request: async () => locks[locks.push({ released: false, release }) - 1] };
"""


@contextlib.contextmanager
def visit(clinic):
    with clinic, served(clinic.calibrator, Access(None)) as url, browser(url) as (page, expect):
        page.goto(url)
        yield page, expect


def change_to(page, expect, name):
    press(page, "Change wearer")
    page.get_by_label("Change to").select_option(label=name)
    press(page, "Change")
    expect(page.locator("#name")).to_have_text(name)


def test_each_fitting_stays_with_its_wearer_from_calibration_to_another_board(tmp_path):
    (tmp_path / "old").mkdir(), (tmp_path / "new").mkdir()
    clinic = LiveClinic(tmp_path / "old")
    calibrator, bodies = clinic.calibrator, {"Ann": clinic.wearer, "Bo": Wearer(2, grids=GRIDS, rate_hz=RATE_HZ)}
    with visit(clinic) as (page, expect):
        look(page, "no-wearer")
        for name, speed in (("Ann", "0.5"), ("Bo", "0.8")):
            add_wearer(page, name)
            until(lambda: clinic.bench.loop.intake.model is None)
            expect(page.get_by_role("button", name="Touch up")).to_be_disabled()
            until(lambda: "no-model" in calibrator.status.faults)
            assert calibrator.problem is None
            clinic.wearer = bodies[name]
            more_choices(page)
            for finger in ("Middle", "Ring"):
                page.get_by_label(finger, exact=True).uncheck()
            for words in ("Start calibration", "Fit", "Run the check"):
                press(page, words)
            expect(page.locator("#scores td:first-child")).to_have_text(["new"])
            press(page, "Accept")
            page.get_by_label("Speed").fill(speed)
            until(lambda speed=speed: calibrator.model.speed == float(speed))
            expect(page.locator("#history li")).to_have_count(1)

        clinic.wearer = bodies["Ann"]
        press(page, "Change wearer")
        look(page, "change-wearer")
        press(page, "Go back")
        change_to(page, expect, "Ann")
        expect(page.get_by_role("status")).to_contain_text("Stopped")
        expect(page.get_by_label("Speed")).to_have_value("0.5")
        first = calibrator.standing.active
        press(page, "Touch up")
        expect(page.get_by_role("button", name="Fit", exact=True)).to_be_visible()
        expect(page.get_by_text("Leave out")).to_have_count(0)
        for words in ("Fit", "Accept"):
            press(page, words)
        expect(page.locator("#history li")).to_have_count(2)
        assert calibrator.standing.wearer.name == "Ann" and calibrator.model.speed == 0.5
        press(page, "Roll back")
        until(lambda: clinic.bench.loop.intake.model.info["profile"] == first)
        expect(page.get_by_role("button", name="Roll back")).to_be_disabled()

        press(page, "Rename")
        page.get_by_label("Name", exact=True).fill("=Anne")
        press(page, "Save the name")
        expect(page.locator("#name")).to_have_text("=Anne")
        calibrator.setup.profiles.totals.usage.add(Day("2026-03-01", first[:8], 3600, 3000, 77))
        files = {}
        for words in ("Back up all wearers", "Copy", "Usage as CSV", "Practice as CSV"):
            with page.expect_download() as download:
                press(page, words)
            download.value.save_as(files.setdefault(words, tmp_path / download.value.suggested_filename))
        assert "'=Anne,2026-03-01,yes,3600.0,3000.0,77" in files["Usage as CSV"].read_text()
        page.locator("#upload").set_input_files(files["Copy"])
        expect(page.locator("#said")).to_contain_text("1 profile(s) were here already")
        look(page, "two-wearers")

        double_tap(page, page.get_by_role("button", name="Delete this wearer"))
        expect(page.get_by_role("heading", name="Delete =Anne?")).to_be_visible()
        look(page, "delete")
        press(page, "Delete everything")
        expect(page.locator("#name")).to_have_text("No one is chosen")
        until(lambda: clinic.bench.loop.intake.model is None)
        assert [profile.wearer for profile in calibrator.standing.history] == ["Bo"]

    clinic = LiveClinic(tmp_path / "new")
    with visit(clinic) as (page, expect):
        page.locator("#backup-file").set_input_files(files["Back up all wearers"])
        expect(page.locator("#said")).to_contain_text("of =Anne is in use")
        until(lambda: clinic.bench.loop.intake.model and clinic.bench.loop.intake.model.speed == 0.5)
        change_to(page, expect, "Bo")
        expect(page.get_by_label("Speed")).to_have_value("0.8")


def test_no_slip_loses_a_routine_and_a_cancelled_one_goes_on(tmp_path, monkeypatch):
    # Two tries of one movement lie near the limit, and the browser's timing decides on which side.
    monkeypatch.setattr("myoedge.calibration.routine.judging.ALIKE_SEPARATION_PER_ROOT", 5)
    clinic = LiveClinic(tmp_path, grids=((8, 4), (8, 4)))
    clinic.obey, calibrator = as_one, clinic.calibrator
    with visit(clinic) as (page, expect):
        add_wearer(page, "Ann")
        press(page, "Start calibration")
        place = page.locator("#cancel").and_(page.locator(":visible")).bounding_box()
        press(page, "Merge with middle")
        expect(page.get_by_text("All steps are recorded")).to_be_visible()
        look(page, "merged")
        for words in ("Leave out ring", "Include ring again", "Merge with middle"):
            press(page, words)
        expect(page.get_by_text("ring is merged with middle")).to_be_visible()
        double_tap(page, page.get_by_role("button", name="Fit", exact=True))
        until(lambda: calibrator.session.model)
        page.set_viewport_size({"width": 1280, "height": 720})
        page.evaluate("scrollTo(0, 0)")
        assert page.locator("#cancel").bounding_box() == place
        double_tap(page, page.locator("#cancel"))
        look(page, "cancel")
        press(page, "Keep going")
        assert calibrator.session
        for words in ("Cancel", "Yes, cancel it"):
            press(page, words)
        expect(page.locator("#unfinished")).to_contain_text("10 of 10 steps")
        look(page, "unfinished")
        for words in ("Go on", "The socket has stayed on", "Fit", "Run the check", "Accept"):
            press(page, words)
        expect(page.locator("#history")).to_contain_text("In use")
        expect(page.locator("#kept")).to_be_hidden()
        assert calibrator.model.columns == ("index", "middle+ring")


def test_every_tab_shows_what_the_board_has(tmp_path):
    clinic = LiveClinic(tmp_path)
    calibrator, profiles = clinic.calibrator, clinic.calibrator.setup.profiles
    profiles.calendar.host = Board(is_online=False)
    for _ in range(2):
        profiles.accept(Record("", "Ann"), level_model(32, RATE_HZ), "calibration")
    with visit(clinic) as (page, expect):
        (second := page.context.new_page()).goto(page.url)
        expect(second.get_by_label("Speed")).to_have_value("1")
        until(lambda: profiles.calendar.now().source == "screen")
        page.get_by_label("Speed").fill("0.6")
        expect(second.get_by_text("Speed: 60 %")).to_be_visible()
        expect(second.get_by_label("Speed")).to_have_value("0.6")

        clinic.bench.claim()
        until(lambda: calibrator.status.lease)
        page.get_by_label("Speed").fill("0.2")
        expect(page.locator("#notice")).to_contain_text("under way")
        expect(page.get_by_text("Speed: 60 %")).to_be_visible()
        expect(page.get_by_label("Speed")).to_have_value("0.6")
        clinic.bench.release()
        until(lambda: not calibrator.status.lease)

        modelfile.save(level_model(32, RATE_HZ, 3), tmp_path / "desk.myo")
        page.locator("#upload").set_input_files(tmp_path / "desk.myo")
        expect(page.locator("#history li")).to_have_count(3)
        page.get_by_role("button", name="Use").first.click()
        until(lambda: calibrator.model.signal.warmup_steps == 3)
        expect(page.locator("#history li").first).to_contain_text("In use")
        double_tap(page, page.get_by_role("button", name="Roll back"))
        page.wait_for_timeout(1000)
        assert calibrator.standing.active.endswith("0002")
        expect(second.get_by_label("Speed")).to_have_value("0.6")

        add_wearer(page, "Bo")
        expect(second.locator("#name")).to_have_text("Bo")
        more_choices(page)
        page.get_by_label("Control by").select_option("angle")
        page.get_by_label("Arm positions").select_option("2")
        clinic.slow_from_s = 0
        for words in ("Start calibration", "Cancel"):
            press(page, words)
        page.reload()
        expect(page.get_by_label("Control by")).to_have_value("angle")
        expect(page.get_by_label("Arm positions")).to_have_value("2")
        clinic.bench.amplifier_wire.unplugged = True
        expect(page.locator("#signal")).to_contain_text("no usable signal")


def test_the_phone_stays_awake_or_says_how_and_advises_when_the_board_is_lost(tmp_path, fitting_):
    clinic = LiveClinic(tmp_path, fitting_)
    clinic.slow_from_s = 0
    with (
        clinic,
        served(clinic.calibrator, Access(None)) as board,
        Stalling(board) as wifi,
        browser(wifi.url) as (page, expect),
    ):
        page.goto(f"{wifi.url}/wearer")
        expect(page.get_by_text("Auto-Lock")).to_be_visible()
        page.evaluate(WAKE_LOCK + "0")
        expect(page.get_by_text("Auto-Lock")).to_be_hidden()
        double_tap(page, page.get_by_role("button", name="Touch up"))
        until(lambda: page.evaluate("locks.map((lock) => lock.released)") == [False])
        assert clinic.calibrator.session
        press(page, "Cancel")
        until(lambda: page.evaluate("locks.map((lock) => lock.released)") == [True])

        def only_stop_is_usable(advice):
            expect(page.locator("#notice")).to_contain_text(re.compile(advice))
            expect(page.locator("button:visible:enabled")).to_have_text(["■ Stop"])

        wifi.is_stalled = True
        only_stop_is_usable("power switch.*Wi-Fi")
        look(page, "wearer-no-board")
        wifi.is_stalled = False
        clinic.calibrator._hear = lambda *_: None
        only_stop_is_usable("back within a minute.*power switch")
        look(page, "wearer-no-loop")


def test_orders_that_hang_do_not_keep_a_stop_from_its_connection(tmp_path):
    clinic = LiveClinic(tmp_path)
    with visit(clinic) as (page, expect):
        add_wearer(page, "Ann")
        page.route("**/api/start", lambda _: None)
        page.evaluate("for (const id of [...Array(6).fill('start'), 'stop']) document.getElementById(id).click()")
        expect(page.get_by_role("status")).to_contain_text("Stopped")
        page.wait_for_timeout(2500)
        assert page.locator("#notice").is_hidden()  # An order that was still waiting would have said so by now.
