"""The report in real Chromium."""

import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from probrob_ros.api import Estimate, OccupancyGrid, Pose, Status, make_scan
from probrob_ros.report.footage import Footage
from probrob_ros.report.run import Run
from probrob_ros.report.run_page import write_report

PATIENCE = 120  # seconds
COUNT_PIXELS = """
const canvas = document.querySelector("canvas"), [red, green, blue] = arguments[0];
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
return pixels.filter((v, i) => i % 4 == 0 && v == red && pixels[i + 1] == green && pixels[i + 2] == blue).length;
"""


@pytest.fixture(scope="module")
def chromium():
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("chromedriver is not installed")
    options = webdriver.ChromeOptions()
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "disable-background-networking"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def page(chromium, demonstrated):
    resize(chromium, 1100)
    chromium.get((demonstrated / "report.html").as_uri())
    WebDriverWait(chromium, PATIENCE).until(lambda _: pixels(chromium, (255, 255, 255)) > 1000)  # the map's floor
    yield chromium
    assert not chromium.get_log("browser")


def resize(browser, width):
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def pixels(browser, colour):
    return browser.execute_script(COUNT_PIXELS, colour)


def picture(browser):
    return hash(browser.execute_script('return document.querySelector("canvas").toDataURL()'))


def test_it_shows_scan_and_particles_and_asks_for_nothing(page):
    assert pixels(page, (0xD3, 0x2F, 0x2F)) > 100
    assert pixels(page, (0xEF, 0x8A, 0x00)) > 10
    assert page.execute_script('return performance.getEntriesByType("resource").length') == 0


def test_an_event_leads_to_its_moment(page):
    events = {
        event.text.split(", ")[1].split(":")[0]: event for event in page.find_elements(By.CSS_SELECTOR, "li button")
    }
    events["lost"].click()
    seconds, _, status = find(page, "output").text.split()
    assert (48 <= float(seconds) < 51, status) == (True, "lost")
    events["found"].send_keys(Keys.ENTER)
    assert find(page, "output").text.endswith("tracking")


def test_the_keyboard_scrubs_and_plays_to_the_end(page):
    find(page, "[type=range]").send_keys(Keys.END, *[Keys.LEFT] * 5)
    assert find(page, "output").text.startswith("58.8 s")
    find(page, "canvas").send_keys(" ")
    WebDriverWait(page, PATIENCE).until(lambda _: find(page, "output").text.startswith("59.8 s"))
    assert find(page, ".play").text == "Play"


def test_keys_and_mouse_pan_and_zoom(page):
    canvas, pictures, floor = find(page, "canvas"), [picture(page)], pixels(page, (255, 255, 255))
    canvas.send_keys("-", "-")
    assert pixels(page, (255, 255, 255)) < floor / 3
    pictures.append(picture(page))
    canvas.send_keys(Keys.LEFT)
    pictures.append(picture(page))
    ActionChains(page).drag_and_drop_by_offset(canvas, 30, 40).perform()
    assert len({*pictures, picture(page)}) == 4
    canvas.send_keys("0")
    assert pixels(page, (255, 255, 255)) == pytest.approx(floor, rel=0.02)


def test_it_fits_a_phone(page):
    resize(page, 360)
    page.refresh()
    assert page.execute_script("return [innerWidth, document.documentElement.scrollWidth]") == [360, 360]


def test_the_demos_pages_link_to_each_other(page):
    first = page.title
    find(page, "a").click()
    WebDriverWait(page, PATIENCE).until(
        lambda _: page.title.startswith("SLAM") and page.find_elements(By.TAG_NAME, "a")
    )
    find(page, "a").click()
    assert WebDriverWait(page, PATIENCE).until(lambda _: page.title == first)


def test_the_map_grows_if_the_run_kept_earlier_ones(chromium, tmp_path):
    cells = np.pad(np.zeros((40, 40), np.int8), 1, constant_values=100)
    run = Run("Growing", grid=OccupancyGrid(cells, 0.1), footage=Footage())
    run.footage.add_map(0.0, OccupancyGrid(cells[:, :10], 0.1))
    for second in range(3):
        run.footage.add(second, scan := make_scan(second, Pose(), [0, 1], [1, 1], 5), Status.TRACKING, run.tally)
        run.poses.append(Estimate(scan.stamp, Pose(1, 1), 0.01 * np.eye(3), Status.TRACKING, ""))
    write_report(run, tmp_path / "report.html")
    chromium.get((tmp_path / "report.html").as_uri())
    first = WebDriverWait(chromium, PATIENCE).until(lambda _: pixels(chromium, (255, 255, 255)))
    find(chromium, "[type=range]").send_keys(Keys.END)
    assert WebDriverWait(chromium, PATIENCE).until(lambda _: pixels(chromium, (255, 255, 255)) > 3 * first)


def test_a_users_text_stays_text(chromium, tmp_path):
    text, scan = "</script><script>document.title = 1</script><!--<b>", make_scan(0, Pose(), [0, 1], [1, 1], 5)
    run = Run(text, footage=Footage())
    run.footage.add(0, scan, Status.LOST, run.tally)
    run.poses.append(Estimate(0, Pose(), np.eye(3), Status.LOST, text))
    write_report(run, tmp_path / "report.html")
    chromium.get((tmp_path / "report.html").as_uri())
    assert (chromium.title, find(chromium, "li button").text) == (text, f"0.0 s, lost: {text}")


@pytest.mark.slow
def test_the_page_of_the_intel_log_is_small(probrob, data, tmp_path):
    case = data / "cases" / "intel"
    assert probrob("localize", case / "recording.clf.gz", "--map", case / "map.yaml", "--out", tmp_path)[0] == 0
    assert (tmp_path / "report.html").stat().st_size < 10e6
