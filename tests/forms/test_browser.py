import pytest
from playwright.sync_api import expect

from tests.forms import shift
from tests.forms.visitor import READ, TOKENS, WRITE
from tests.pages.accessibility import violations
from tests.server.process import Served

LONG = "<i>" + "x" * 150


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shift")
    (folder / "plant.yaml").write_text(shift.MODEL)
    with Served(folder, "plant.yaml", env=TOKENS) as served:
        assert served.post(shift.before_the_shift(), WRITE)[1]["rejected"] == []
        yield served
        assert "Traceback" not in served.log


def sign_in(page, served):
    page.goto(f"{served.url}/sign-in")
    page.fill("[name=by]", "ops")
    page.fill("[name=token]", "w-secret")
    page.keyboard.press("Enter")
    expect(page.locator("#who")).to_have_text("ops")


def test_a_shift_is_worked_on_a_server(page, served):
    shift.work_a_shift(page, served.url)


def test_a_form_is_sent_by_keyboard_with_no_scripts_and_going_back_adds_nothing(browser, served):
    with browser.new_context(java_script_enabled=False) as context:
        sign_in(page := context.new_page(), served)
        page.goto(f"{served.url}/test?asset=north-tank&subject=trip")
        for key in ("Tab", "Enter", "Tab", "Tab", "Space"):
            page.keyboard.press(key)
        expect(page.get_by_label("Passed")).to_be_checked()
        page.get_by_label("Work order").press_sequentially("WO-7")
        for _ in range(2):
            page.get_by_label("Work order").press("Enter")
            expect(page.locator("#receipt")).to_contain_text("High level trip: test passed")
            page.go_back()
    assert served.call("GET", "/api/v1/export", None, READ)[1].count("WO-7") == 1


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (320, "dark")])
def test_every_page_passes_axe_and_fits_the_screen(page, served, width, scheme):
    def check():
        assert violations(page) == [], page.url
        assert page.evaluate("document.documentElement.scrollWidth") <= width, page.url
        cut = (
            "all => all.filter(one => one.scrollWidth > one.clientWidth).map(one => one.outerHTML)"
        )
        assert page.locator("main button, main .button").evaluate_all(cut) == []

    page.set_viewport_size({"width": width, "height": 700})
    page.emulate_media(color_scheme=scheme)
    page.goto(f"{served.url}/sign-in")
    check()
    sign_in(page, served)
    page.goto(f"{served.url}/bypass?asset=north-tank&subject=bund&hours=2")
    page.click("main button")
    expect(page.locator("#mistakes")).to_be_focused()
    check()
    page.fill("[name=reason]", LONG)
    page.click("main button")
    expect(page.locator("#entries")).to_contain_text(LONG)
    check()
    undo = page.get_by_role("link", name="Undo").first.get_attribute("href")
    forms = ("report?", "test?", "acknowledge?", "bypass?state=restored&")
    for address in (undo, "report?asset=nroth-tank", *(f"{one}asset=north-tank" for one in forms)):
        page.goto(f"{served.url}/{address}")
        check()
