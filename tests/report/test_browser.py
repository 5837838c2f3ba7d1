"""The page in a real browser."""

import shutil

import pytest

from lockdown_opt.report import write_report
from tests.report.samples import ODD_NAMES, staged, towns, write_geojson

# Without these, Chromium calls home by itself.
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="install the 'test' extra, which has Playwright")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("install Chromium, and put it on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    names = [*ODD_NAMES, "Münster", *(f"Town {number}" for number in range(9)), "W" * 80]
    instance = towns(names, horizon={"start_date": "2020-10-31"}, limits={"incidence": 5000})
    geojson = write_geojson(folder / "map.json", [{"id": key} for key in instance.ids])
    return write_report(staged(instance), folder / "report.html", geojson=geojson).as_uri()


@pytest.fixture
def page(browser, address):
    """Whatever a test does, the page must log no error and ask for nothing but itself."""
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def shade(page, district):
    """The legend's words for the colour of a district on the map of measures."""
    colour = page.locator(f".live [data-district='{district}']").first.get_attribute("fill")
    return page.locator(".live").first.locator(f"li:has(i[style*='{colour}']):visible").inner_text()


def test_the_slider_recolours_the_map_for_its_day(page):
    slider = page.locator("input[type=range]")
    assert (page.inner_text("#day-name"), shade(page, 0)) == ("1 Nov 2020", "Event ban")
    slider.fill("3")
    assert (page.inner_text("#day-name"), shade(page, 0), shade(page, 1)) == ("3 Nov 2020", "All measures", "Event ban")
    page.select_option("#measure", label="School closure")
    assert (shade(page, 0), shade(page, 1)) == ("In force", "Not in force")
    slider.press("End")
    assert (page.inner_text("#day-name"), shade(page, 0)) == ("6 Nov 2020", "Not in force")


def test_pointing_at_a_district_gives_its_name_as_text(page):
    page.locator(".live [data-district='1']").first.hover()
    assert page.inner_text("#readout").startswith(f"{ODD_NAMES[1]}: Event ban. ")


def test_play_runs_to_the_last_day_and_stops(page):
    page.clock.install()
    page.click("#play")
    page.clock.run_for(10_000)
    assert (page.inner_text("#day-name"), page.inner_text("#play")) == ("6 Nov 2020", "Play")


def test_a_district_is_found_without_its_accents(page):
    page.fill("#search", "munst")
    assert page.locator("#by-district tbody th:visible").all_inner_texts() == ["Münster (6000)"]


def test_a_phone_needs_no_sideways_scrolling_and_paper_gets_maps_in_place_of_the_slider(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    assert not page.is_visible("#day")
    assert page.locator(".snapshots svg:visible").count() == 8
    assert page.locator("#by-district tbody tr:visible").count() == 15
