"""The reports in real Chromium and Firefox."""

import os
import re
import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from pages import ROOM, report_of, run_of
from probrob_ros.api import Floor, OccupancyGrid
from probrob_ros.formats.tum import write_tum
from probrob_ros.report.footage import Footage

pytestmark = pytest.mark.slow
PATIENCE = 120  # seconds
WHITE, RED, ORANGE = (255, 255, 255), (0xD3, 0x2F, 0x2F), (0xEF, 0x8A, 0x00)
COUNT_PIXELS = """
const canvas = document.querySelector("canvas"), [red, green, blue] = arguments[0];
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
let count = 0;
for (let i = 0; i < pixels.length; i += 4) count += pixels[i] == red && pixels[i + 1] == green && pixels[i + 2] == blue;
return count;
"""
BROKEN_WORDS = """
const broken = [], range = document.createRange();
for (const cell of document.querySelectorAll("td, th")) {
  for (const word of cell.textContent.matchAll(/\\d[\\d.,]*( [ms]\\b)?|[A-Za-z_]+/g)) {
    range.setStart(cell.firstChild, word.index);
    range.setEnd(cell.firstChild, word.index + word[0].length);
    const lines = new Set([...range.getClientRects()].filter((box) => box.width).map((box) => box.top));
    if (lines.size > 1) broken.push(word[0]);
  }
}
return broken;
"""
TEXT_COLOURS = """
const behind = (part) => {
  const colour = getComputedStyle(part).backgroundColor;
  return colour === "rgba(0, 0, 0, 0)" ? behind(part.parentElement) : colour;
};
const parts = [...document.querySelectorAll("body :is(h1, h2, p, a, b, li, td, button, span)")];
return parts.filter((part) => part.textContent).map((part) => [getComputedStyle(part).color, behind(part)]);
"""


def chromium():
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("chromedriver is not installed")
    options = webdriver.ChromeOptions()
    for flag in ("headless", "disable-dev-shm-usage", "disable-background-networking", "disable-smooth-scrolling"):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.enable_bidi = True
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def firefox():
    driver, program = shutil.which("geckodriver"), shutil.which("firefox-esr") or shutil.which("firefox")
    if not (driver and program):
        pytest.skip("Firefox or geckodriver is not installed")
    options = webdriver.FirefoxOptions()
    options.binary_location, options.enable_bidi = program, True
    options.add_argument("--headless")
    options.set_preference("network.dns.disabled", True)
    options.set_preference("general.smoothScroll", False)
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


@pytest.fixture(scope="module", params=[chromium, firefox])
def started(request):
    with request.param() as browser:
        browser.errors = []
        browser.script.add_javascript_error_handler(lambda error: browser.errors.append(error.text))
        yield browser


@pytest.fixture
def browser(started):
    started.errors.clear()
    yield started
    assert not started.errors


@pytest.fixture
def page(browser, demonstrated):
    return opened(browser, demonstrated / "report.html")


def opened(browser, path, width=1100, height=900):
    """With its map drawn, if it has a player."""
    viewport = {"width": width, "height": height}
    browser.browsing_context.set_viewport(context=browser.current_window_handle, viewport=viewport)
    browser.get("about:blank")
    browser.get(path.as_uri())
    until(browser, lambda: not browser.find_elements(By.TAG_NAME, "canvas") or pixels(browser, WHITE))
    return browser


def until(browser, condition):
    return WebDriverWait(browser, PATIENCE, 0.05).until(lambda _: condition())


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def event(browser, kind):
    return browser.find_element(By.XPATH, f"//li/button[contains(., ', {kind}')]")


def pixels(browser, colour):
    return browser.execute_script(COUNT_PIXELS, colour)


def picture(browser):
    return hash(browser.execute_script('return document.querySelector("canvas").toDataURL()'))


def is_on_screen(browser, selector):
    script = "const box = arguments[0].getBoundingClientRect(); return box.top > -1 && box.bottom < innerHeight + 1"
    return browser.execute_script(script, find(browser, selector))


def test_it_shows_scan_and_particles_and_asks_for_nothing(page):
    assert pixels(page, RED) > 100
    assert pixels(page, ORANGE) > 10
    assert page.execute_script('return performance.getEntriesByType("resource").length') == 0


def test_an_event_leads_to_its_moment(page):
    event(page, "lost").click()
    seconds, _, status = find(page, "output").text.split()
    assert (48 <= float(seconds) < 51, status) == (True, "lost")
    event(page, "found").send_keys(Keys.ENTER)
    assert find(page, "output").text.endswith("tracking")


def test_an_event_pauses_on_its_own_status_with_the_robot_in_view(browser, tmp_path):
    places = [(90, 90) if second == 501 else (1, 1) for second in range(1002)]
    run = run_of("t" * 501 + "l" + "t" * 500, places, footage=Footage(50), grid=ROOM)
    run.smoothed = np.delete(run.poses.track, 501, axis=0)
    opened(browser, report_of(run, tmp_path), 1366, 650)
    find(browser, ".play").click()
    event(browser, "lost").click()
    assert (find(browser, "output").text, find(browser, ".play").text) == ("501.0 s lost", "Play")
    assert (pixels(browser, RED) > 40, is_on_screen(browser, "canvas")) == (True, True)


def test_the_keyboard_scrubs_and_plays_to_the_end(page):
    find(page, "[type=range]").send_keys(Keys.END, *[Keys.LEFT] * 5)
    assert find(page, "output").text.startswith("58.8 s")
    find(page, "canvas").send_keys(" ")
    until(page, lambda: find(page, "output").text.startswith("59.8 s"))
    assert find(page, ".play").text == "Play"


def test_keys_and_mouse_pan_and_zoom(page):
    canvas, pictures, floor = find(page, "canvas"), [picture(page)], pixels(page, WHITE)
    canvas.send_keys("-", "-")
    assert pixels(page, WHITE) < floor / 3
    pictures.append(picture(page))
    canvas.send_keys(Keys.LEFT)
    pictures.append(picture(page))
    ActionChains(page).drag_and_drop_by_offset(canvas, 30, 40).perform()
    assert len({*pictures, picture(page)}) == 4
    canvas.send_keys("0")
    assert pixels(page, WHITE) == pytest.approx(floor, rel=0.02)


def test_on_a_low_screen_play_is_in_reach_and_the_wheel_scrolls_unless_ctrl_is_held(browser, demonstrated):
    opened(browser, demonstrated / "report.html", 1366, 650)
    floor, over_map = pixels(browser, WHITE), ScrollOrigin.from_viewport(500, 450)
    assert is_on_screen(browser, ".play")
    assert browser.execute_script("return document.elementFromPoint(500, 450).tagName") == "CANVAS"
    ActionChains(browser).scroll_from_origin(over_map, 0, 100).perform()
    until(browser, lambda: browser.execute_script("return scrollY"))
    assert pixels(browser, WHITE) == pytest.approx(floor, rel=0.02)
    ActionChains(browser).key_down(Keys.CONTROL).scroll_from_origin(over_map, 0, 100).key_up(Keys.CONTROL).perform()
    until(browser, lambda: pixels(browser, WHITE) < 0.9 * floor)


def test_on_a_phone_nothing_overflows_and_no_word_of_a_table_breaks(browser, demonstrated, probrob, tmp_path):
    long = tmp_path / ("倉庫の地図" + "_with_the_new_lidar" * 5)
    write_tum(long, np.loadtxt(demonstrated / "poses.csv", delimiter=",", skiprows=1, usecols=range(4)))
    assert probrob("evaluate", long, demonstrated / "slam", demonstrated, "--out", tmp_path)[0] == 0
    for path in (demonstrated / "slam" / "report.html", tmp_path / "comparison.html"):
        opened(browser, path, 390, 800)
        browser.execute_script('document.querySelector("details")?.setAttribute("open", "")')
        widths = browser.execute_script(
            "const all = document.documentElement; return [all.scrollWidth, all.clientWidth]"
        )
        assert (widths[0], browser.execute_script(BROKEN_WORDS)) == (widths[1], [])
    key, plot = find(browser, ".key"), find(browser, ".area").rect
    assert (long.name in key.text, key.rect["y"] + key.rect["height"] <= plot["y"]) == (True, True)


def test_back_from_the_demos_other_page_slider_and_map_agree(page, demonstrated):
    first = page.title
    find(page, "[type=range]").send_keys(Keys.END)
    find(page, "a").click()
    until(page, lambda: page.title.startswith("SLAM") and page.find_elements(By.TAG_NAME, "a"))
    assert find(page, "a").get_attribute("href") == (demonstrated / "report.html").as_uri()
    page.back()
    until(page, lambda: page.title == first and page.execute_script('return document.readyState == "complete"'))
    shown = find(page, "[type=range]").get_property("value"), find(page, "output").text
    assert shown in {("0", "0.0 s tracking"), ("299", "59.8 s tracking")}


def test_all_text_has_a_contrast_of_at_least_4_5(browser, tmp_path):
    def luminance(colour):  # as WCAG 2 defines it
        parts = np.array(re.findall(r"[\d.]+", colour)[:3], float) / 255
        return np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4) @ (0.2126, 0.7152, 0.0722)

    pairs = set()
    for letters in ("tt", "stt", "attlt", "l"):  # each grade, and each badge
        opened(browser, report_of(run_of(letters), tmp_path))
        pairs |= set(map(tuple, browser.execute_script(TEXT_COLOURS)))
    for pair in pairs:
        dark, light = sorted(map(luminance, pair))
        assert (light + 0.05) / (dark + 0.05) >= 4.5, pair


def test_the_map_grows_if_the_run_kept_earlier_ones(browser, tmp_path):
    run = run_of("ttt", [(1, 1)] * 3, grid=ROOM)
    run.footage.add_map(0.0, OccupancyGrid(ROOM.cells[:, :10], 0.1))
    first = pixels(opened(browser, report_of(run, tmp_path)), WHITE)
    find(browser, "[type=range]").send_keys(Keys.END)
    assert until(browser, lambda: pixels(browser, WHITE) > 3 * first)


def test_the_map_is_that_of_the_floor_that_the_robot_is_on(browser, tmp_path):
    floors = Floor(OccupancyGrid(ROOM.cells[:, :10], 0.1), name="cellar"), Floor(ROOM, name="attic")
    run = run_of("tttt", [(0.5, 1)] * 4, each=lambda _, second: {"floor": floors[second // 2].name}, floors=floors)
    first = pixels(opened(browser, report_of(run, tmp_path)), WHITE)
    event(browser, "floor: attic").click()
    assert until(browser, lambda: pixels(browser, WHITE) > 3 * first)
    assert find(browser, "output").text == "attic, 2.0 s tracking"
    assert len(browser.find_elements(By.CSS_SELECTOR, "figure.map")) == 2


def test_a_users_text_stays_text(browser, tmp_path):
    text = "</script><script>document.title = 1</script><!--<b>{key}"
    opened(browser, report_of(run_of("l", reasons=[text], title=text, map_names=[text]), tmp_path))
    assert (browser.title, event(browser, "lost").text) == (f"{text} in {text}", f"0.0 s, lost: {text}")


def test_the_page_of_the_intel_log_is_small(probrob, data, tmp_path):
    case = data / "cases" / "intel"
    assert probrob("localize", case / "recording.clf.gz", "--map", case / "map.yaml", "--out", tmp_path)[0] == 0
    assert (tmp_path / "report.html").stat().st_size < 10e6
