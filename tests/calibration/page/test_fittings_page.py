"""The usual fittings and the outcome tests, in a real browser."""

import numpy as np
import pytest

from benchmarks.harness.fastclinic import LiveClinic
from benchmarks.harness.fittings import JOINTS, limb_clinic
from benchmarks.harness.live import until
from myoedge.targets.simulator import protocols
from tests.support.page import add_wearer, browser, look, more_choices, paired_access, press, served

pytestmark = pytest.mark.lengthy


@pytest.fixture
def visit(tmp_path):
    with limb_clinic(tmp_path, made=LiveClinic) as clinic:
        access = paired_access(clinic.calibrator)
        with served(clinic.calibrator, access) as url, browser(url) as (page, expect):
            page.goto(f"{url}/#code={access.pairings.codes()['clinician']}")
            add_wearer(page, "Ann")
            yield clinic, page, expect, url


def calibrate(clinic, page):
    before = clinic.calibrator.standing.active
    for words in ("Start calibration", "Fit", "Run the check", "Accept"):
        press(page, words)
    until(lambda: clinic.calibrator.standing.active != before and clinic.calibrator.status.is_following)


def test_a_clinician_fits_named_grips_and_two_sites_and_the_wearer_changes_between_them(visit):
    clinic, page, expect, url = visit
    calibrator = clinic.calibrator
    page.locator("#fitting").select_option(label="Open, close and turn")
    expect(page.locator("#fitted")).to_contain_text("turn the palm down")
    look(page, "fitting")
    more_choices(page)
    page.get_by_title("Name for power").fill("<b>Mug")
    look(page, "fitting-more")
    calibrate(clinic, page)
    expect(page.locator("#hand .dial")).to_have_attribute("data-joint", "wrist")
    page.locator("#grip-settings summary").click()
    mug, opening = (
        page.locator("#grips fieldset", has=page.locator(f"legend:text-is('{name}')"))
        for name in ("<b>Mug (power)", "open")
    )
    mug.get_by_label("Must be this sure").fill("0.7")
    until(lambda: any((one.name, one.confidence) == ("<b>Mug", 0.7) for one in calibrator.model.gestures.values()))
    opening.get_by_label("On", exact=True).click()
    expect(page.locator("#notice")).to_contain_text("must stay on")
    expect(opening.get_by_label("On", exact=True)).to_be_checked()
    look(page, "grips")

    page.goto(f"{url}/practice")
    clinic.obey = lambda _: protocols.efforts_of({"wrist": 0.4}, JOINTS)
    expect(page.locator("#patterns .best figcaption")).to_have_text("Turn the palm down")
    look(page, "patterns")
    clinic.obey = lambda effort: effort

    page.goto(url)
    expect(page.locator("#fitting")).to_have_value("open-close-turn")
    page.locator("#fitting").select_option("two-site")
    calibrate(clinic, page)
    page.get_by_label("Threshold").first.fill("0.4")
    page.get_by_label("Switch by").select_option("hold-open")
    page.locator("#modes").get_by_label("key").check()
    until(lambda: calibrator.model.two_site.modes == ("power", "key", "wrist"))
    assert (calibrator.model.two_site.sites[0].threshold, calibrator.model.two_site.switch) == (0.4, "hold-open")
    until(lambda: calibrator.status.is_following)
    clinic.obey = lambda _: protocols.efforts_of({"hand": 0.4}, JOINTS)
    until(lambda: page.locator("#sites .fill").first.bounding_box()["width"] > 40)
    look(page, "two-site")
    clinic.obey = lambda _: np.zeros(len(JOINTS))

    page.goto(f"{url}/wearer")
    expect(page.locator("#mode")).to_have_text("Chosen: power")
    look(page, "wearer-two-site")
    press(page, "Use patterns")
    until(lambda: clinic.bench.loop.intake.model.decoder == "auto")
    expect(page.get_by_role("button", name="Use patterns")).to_be_disabled()


def test_the_outcome_tests_run_from_the_page_and_appear_in_follow_up(visit):
    clinic, page, expect, url = visit
    examiner = clinic.calibrator.examiner
    page.locator("#fitting").select_option("two-site")
    calibrate(clinic, page)
    page.get_by_role("link", name="Outcome tests").click()
    press(page, "Start the targets")
    expect(page.locator("#title")).to_contain_text("marker")
    look(page, "tac")
    until(lambda: examiner.run.trials)
    press(page, "End the test")
    expect(page.locator("#ending")).to_contain_text("cancelled. Its 1 finished")
    press(page, "Start the movements")
    expect(page.locator("#title")).to_contain_text("the hand")
    look(page, "motion")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#ending")).to_contain_text("pressed Stop")
    press(page, "Time the 60 s test")
    expect(page.locator("#timer")).to_have_text("59 s")
    for count in ("12", "19", "91"):
        page.get_by_label("Blocks moved").fill(count)
        press(page, "Record the count")
        expect(page.locator("#said")).to_contain_text(count)
    look(page, "outcomes")
    press(page, "Take that count back")
    expect(page.locator("#said")).to_contain_text("removed")
    assert page.request.get(f"{url}/outcomes.csv").text().count("box-and-blocks") == 2
    page.goto(f"{url}/follow-up")
    expect(page.get_by_role("img", name="Blocks")).to_be_visible()
    expect(page.locator("body")).to_contain_text("cut short after 1")
    look(page, "follow-up-outcomes", has_stop=False)
