import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import probrob_ros
from probrob_ros.core.errors import install_command

ROOT = Path(__file__).resolve().parents[1]
ROSDEP_KEYS = {"PIL": "python3-pil", "cv2": "python3-opencv"}


def test_every_folder_of_modules_is_a_package_that_gets_installed():
    root = Path(probrob_ros.__file__).parent
    folders = {folder for module in root.rglob("*.py") for folder in module.relative_to(root).parents}
    assert not [folder for folder in folders if not (root / folder / "__init__.py").exists()]


def test_rosdep_installs_all_that_is_imported_except_for_bags_and_learning():
    declared = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    sources = "\n".join(path.read_text() for path in ROOT.glob("probrob_ros/**/*.py"))
    ways = r"^ *import (\w+)[\w.]*(?: as \w+)?$", r"^ *from (\w+)[\w.]* import ", r'require\("(\w+)', r'package="(\w+)"'
    used = {name for way in ways for name in re.findall(way, sources, re.MULTILINE)} - sys.stdlib_module_names
    undeclared = {name for name in used if not {name, f"python3-{name}", ROSDEP_KEYS.get(name)} & declared}
    assert {"bs4", "rclpy", "rviz2"} <= used
    assert undeclared == {"probrob_ros", "rosbags", "gymnasium", "onnx", "onnxruntime", "stable_baselines3", "torch"}


def test_advice_takes_from_apt_what_apt_has_and_never_lets_pip_replace_numpy(monkeypatch):
    monkeypatch.setattr(sys, "prefix", "/usr")
    assert install_command("matplotlib") == "sudo apt install python3-matplotlib"
    assert f"probrob_venv/bin/pip install rosbags numpy=={np.__version__} " in install_command("rosbags")
    monkeypatch.setattr(sys, "prefix", "/home/me/venv")
    assert install_command("bs4").endswith(f" -m pip install beautifulsoup4 numpy=={np.__version__}")


def test_the_version_is_the_same_wherever_it_stands():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == probrob_ros.__version__
    assert f'version="{probrob_ros.__version__}"' in (ROOT / "setup.py").read_text()
    releases = re.findall(r"^\d+\.\d+\.\d+", (ROOT / "CHANGELOG.rst").read_text(), re.MULTILINE)
    assert releases[0] == probrob_ros.__version__
