"""Remake the manual's pictures: each example's figure, and the README's film of the demo report's player."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.by import By

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "docs" / "figures"
_SEEK = 'const slider = document.querySelector("[type=range]"); slider.value = arguments[0]; slider.oninput()'
_TRIM = 'document.querySelectorAll("body > :not(.player), .help, .events").forEach((part) => part.remove())'
_FRAMES = [*range(240, 476, 6), *range(476, 492), *range(492, 600, 6)]  # slowly through the kidnapping


def film(page: Path, path: Path) -> None:
    """Step through a report's player in Chromium."""
    options, frames = webdriver.ChromeOptions(), []
    for flag in ("--headless", "--no-sandbox", "--window-size=720,820"):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        browser.get(page.as_uri())
        browser.execute_script(_TRIM)
        for frame in _FRAMES:
            browser.execute_script(_SEEK, frame)
            shot = browser.find_element(By.CLASS_NAME, "player").screenshot_as_png
            frames.append(Image.open(io.BytesIO(shot)).convert("RGB"))
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=160, loop=0)


def main() -> None:
    """Write into docs/figures."""
    with tempfile.TemporaryDirectory() as folder:
        commands = [["-m", "probrob_ros", "simulate", "--out", "sim"]]
        commands += [["-m", "probrob_ros", "demo", "--offline", "--out", "demo"]]
        for words in [*commands, *([script] for script in ROOT.glob("examples/*.py"))]:
            subprocess.run([sys.executable, *words], cwd=folder, check=True)
        for figure in Path(folder).glob("*.png"):
            Image.open(figure).convert("RGB").quantize(128).save(FIGURES / figure.name, optimize=True)
        film(Path(folder, "demo", "report.html"), FIGURES / "demo.gif")


if __name__ == "__main__":
    main()
