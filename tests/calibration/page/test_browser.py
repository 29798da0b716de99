"""The pages in a real browser, on the real loop. MYOEDGE_SCREENSHOTS names a folder for pictures."""

import datetime
import re

import numpy as np
import pytest

from benchmarks.harness.fastclinic import GRIDS, LiveClinic, person
from benchmarks.harness.live import until
from myoedge.calibration import practice
from myoedge.calibration.page.access import Access
from myoedge.calibration.page.pairings import Role, link
from myoedge.edge.safety.states import Source
from myoedge.edge.safety.vitals import Battery, Vitals
from myoedge.edge.wearer.usage import Day
from myoedge.targets.simulator.anatomy import WHOLE_HAND
from tests.support.page import (
    SCREENSHOTS,
    Stalling,
    add_wearer,
    browser,
    look,
    more_choices,
    paired_access,
    press,
    served,
)


@pytest.mark.lengthy
def test_a_clinicians_visit(tmp_path):
    clinic = LiveClinic(tmp_path, grids=((8, 4), (8, 4)) if SCREENSHOTS else GRIDS, fingers=WHOLE_HAND)
    calibrator, name = clinic.calibrator, "Demo" if SCREENSHOTS else "<img src=x>\u00a0../A\u200cB"
    clinic.obey, clinic.slow_from_s = lambda effort: effort * [1, 1, 1, 0, 1, 1, 1][: len(effort)], 11.5
    with clinic, served(calibrator, access := paired_access(calibrator)) as url, browser(url) as (page, expect):
        page.goto(url)
        page.get_by_label("Code shown").press_sequentially(access.pairings.codes()[Role.CLINICIAN])
        look(page, "pairing")
        page.keyboard.press("Enter")
        add_wearer(page, name)
        more_choices(page)
        page.locator("#choice").get_by_label("Thumb").check()
        page.get_by_label("Middle").uncheck()
        page.locator("#map").click(position={"x": 5, "y": 5})
        expect(page.get_by_text("Electrode 1, unfiltered")).to_be_visible()
        page.get_by_label("give its number").press("ArrowUp")
        expect(page.get_by_text("Electrode 2, unfiltered")).to_be_visible()
        look(page, "start")

        press(page, "Start calibration")
        expect(page.get_by_text("Next: Straighten the thumb")).to_be_visible()
        expect(page.locator(".call")).to_have_text(re.compile("Hold [0-9]"))
        expect(page.locator(".course circle")).to_be_visible()
        look(page, "cue")
        clinic.slow_from_s = np.inf
        expect(page.locator("#message")).to_contain_text("No contraction")
        look(page, "paused")
        press(page, "Leave out ring")
        expect(page.get_by_role("button", name="Fit")).to_be_visible()
        expect(page.locator("#steps li", has_text="ring")).to_have_text([re.compile("finger\\s*Left out$")] * 2)
        look(page, "review")

        clinic.slow_from_s = 0
        press(page, "Redo")
        until(lambda: calibrator.session.phase != "review")
        page.goto("about:blank")
        clinic.is_watched = False
        until(lambda: calibrator.status.state == "stopped" and calibrator.session.phase == "paused")
        page.goto(url)
        expect(page.get_by_role("status")).to_contain_text("lost its screen")
        clinic.is_watched = True
        clinic.slow_from_s = calibrator.session.wearer_s + 4 + 1.5 if SCREENSHOTS else np.inf
        for words in ("Redo this step", "Fit", "Run the check"):
            press(page, words)
        if SCREENSHOTS:
            until(lambda: calibrator.session.wearer_s > clinic.slow_from_s)
            look(page, "reach")
        expect(page.get_by_text("Unwanted movements")).to_be_visible()
        look(page, "check")
        press(page, "Accept")
        expect(page.locator("#name")).to_have_text(name)
        expect(page.locator("#history")).to_contain_text("In use")
        press(page, "Resume")
        expect(page.get_by_role("status")).to_contain_text("Active")

        page.get_by_label("Speed").press("ArrowLeft")
        until(lambda: calibrator.model.speed == 0.95)
        page.locator("#thumb").select_option("side")
        until(lambda: clinic.bench.loop.controller.law.rotator < 0.1)
        page.get_by_label("Lock and unlock").select_option("co-contraction")
        until(lambda: clinic.bench.loop.intake.model.lock == "co-contraction")
        press(page, "Turn following off")
        expect(page.get_by_text("not following the socket")).to_be_visible()
        press(page, "Follow the socket")
        press(page, "Paired screens")
        expect(page.get_by_alt_text("QR code")).to_be_visible()
        look(page, "wearing")
        page.keyboard.press("Escape")
        expect(page.get_by_role("status")).to_have_text("Stopped from the clinician's page.")
        press(page, "Open hand")
        until(lambda: calibrator.status.is_open)

        profiles = calibrator.setup.profiles
        profiles.file(
            calibrator.standing.wearer, calibrator.model, "touch-up", scores=calibrator.standing.history[0].scores
        )
        page.goto(f"{url}/report/{calibrator.standing.active}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(name)
        expect(page.locator(".maps figcaption")).to_have_text(
            ["Thumb, bent", "Thumb, straight", "Index, bent", "Index, straight"]
        )
        for words in ("Overlap, %", "Unwanted movements", "but left out: ring", "Targets reached in each profile"):
            expect(page.get_by_text(words)).to_be_visible()
        look(page, "report", has_stop=False)

        today, code = datetime.date.today(), calibrator.model.wearer_code
        days = [
            Day(str(today - datetime.timedelta(n)), code, 3e4 - 900 * n, 2e4, 90 + n, {"artefact": n})
            for n in (1, 2, 5)
        ]
        calibrator.setup.profiles.totals.usage.add(*days[::-1], Day(str(today), "another", grasps=777))
        page.goto(f"{url}/follow-up")
        expect(page.get_by_role("row", name=re.compile("artefact 8 A knock"))).to_be_visible()
        expect(page.get_by_text("777")).to_have_count(0)
        look(page, "follow-up", has_stop=False)

        page.goto(url)
        press(page, "Paired screens")
        press(page, "Revoke")
        expect(page.get_by_role("status")).to_have_text("Not paired.")


@pytest.mark.lengthy
def test_a_wearers_day(tmp_path, fitting_, monkeypatch):
    monkeypatch.setattr("myoedge.edge.wearer.warnings.LASTING_S", 0)
    monkeypatch.setattr(practice, "TARGETS", 4 if SCREENSHOTS else 1)
    clinic = LiveClinic(tmp_path, fitting_, person(session=1, shift_mm=(25, 0)))  # too far to be followed unaided
    calibrator = clinic.calibrator
    with clinic, served(calibrator, access := paired_access(calibrator)) as url, browser(url) as (page, expect):
        page.goto(link(f"{url}/", Role.WEARER, access.pairings.codes()[Role.WEARER]))
        expect(page.get_by_role("status")).to_contain_text("Active")
        page.goto(url)
        expect(page).to_have_url(f"{url}/wearer")
        look(page, "wearer")
        press(page, "Lock")
        expect(page.get_by_role("status")).to_contain_text("Locked")
        expect(page.get_by_role("button", name="Touch up")).to_be_disabled()
        look(page, "wearer-locked")
        press(page, "Unlock")
        expect(page.get_by_role("status")).to_contain_text("Active")
        press(page, "■ Stop")
        expect(page.get_by_role("status")).to_have_text("Stopped from the wearer's phone.")
        clinic.vitals = Vitals(False, 55, Battery(12))
        expect(page.get_by_role("alert")).to_contain_text("Put down what you hold")
        look(page, "wearer-stopped")
        clinic.vitals = Vitals()

        clinic.slow_from_s = 3
        press(page, "Touch up")
        expect(page.get_by_role("heading", name="Bend the index finger")).to_be_visible()
        look(page, "wearer-cue")
        clinic.slow_from_s = np.inf
        expect(page.get_by_text("is now in use")).to_be_visible()
        assert calibrator.status.state == "stopped"
        clinic.obey = lambda effort: effort + np.array([0, 0, 0.4])
        until(lambda: (calibrator.status.output or [0] * 3)[2] > 0.2)
        press(page, "Resume")
        expect(page.get_by_role("status")).to_contain_text(re.compile("Relax the .*ring"))
        look(page, "wearer-waiting")
        clinic.obey = lambda effort: effort

        press(page, "Practise")
        clinic.slow_from_s = 5 * practice.TARGETS - 2.5
        press(page, "Start a round")
        expect(page.get_by_text(f"Target {practice.TARGETS} of")).to_be_visible()
        until(lambda: not calibrator.practice or calibrator.practice.time_s > clinic.slow_from_s)
        look(page, "practice")
        expect(page.get_by_text("Last round:")).to_be_visible()
        look(page, "practice-scores")


@pytest.mark.lengthy
def test_on_stalled_wifi_a_page_says_so_and_only_its_stop_counts_later(tmp_path):
    clinic = LiveClinic(tmp_path)
    bench, calibrator = clinic.bench, clinic.calibrator
    with (
        clinic,
        served(calibrator, Access(None)) as board,
        Stalling(board) as wifi,
        browser(wifi.url) as (page, expect),
    ):
        page.goto(f"{wifi.url}/wearer")
        press(page, "■ Stop")
        for words, meanwhile in (("Open hand", None), ("Resume", "stop"), ("■ Stop", "resume")):
            expect(page.get_by_role("status")).to_contain_text("Stopped")
            wifi.is_stalled = True
            press(page, words)
            if meanwhile:
                bench.order(meanwhile, Source.BUTTON)
            expect(page.get_by_role("alert")).to_contain_text("keeps trying" if "Stop" in words else "No answer")
            look(page, "no-answer")
            wifi.is_stalled = False
            if "Stop" not in words:
                expect(page.get_by_role("alert")).to_contain_text("too late")
                assert bench.status.stop and bench.fingers.pose[0] > 0.14
        expect(page.get_by_role("status")).to_have_text("Stopped from the wearer's phone.")
        expect(page.get_by_role("alert")).to_have_count(0)
