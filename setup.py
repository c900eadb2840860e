"""Package metadata, where colcon reads it, and the build of the C kernels."""

import os
import runpy
import sys
from glob import glob
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "probrob_ros"
CATALOG = runpy.run_path(str(Path(__file__).resolve().parent / PACKAGE / "catalog" / "table.py"))
FOR_NODES = ["numpy>=1.21", "scipy>=1.8", "PyYAML", "Pillow", "beautifulsoup4>=4.10", "geographiclib>=1.52"]
FOR_RECORDINGS = ["rosbags>=0.11", "matplotlib", "rich"]
FOR_TRAINING = ["torch>=2.5", "gymnasium>=1.1", "stable-baselines3>=2.7", "onnx", "onnxruntime"]
FOR_CAMERAS = ["opencv-contrib-python-headless>=4.5"]  # before 4.7, only the contrib wheels have ArUco
# colcon runs one of these commands, where pip builds a wheel. The programs that it installs may refuse to start
# without every requirement, and apt has no rosbags.
IN_WORKSPACE = not {"install", "develop"}.isdisjoint(sys.argv)


class BuildKernels(build_ext):
    """Fall back on the NumPy kernels where the C ones do not compile, unless PROBROB_REQUIRE_C is set."""

    def run(self):
        try:
            super().run()
        except Exception as error:
            if os.environ.get("PROBROB_REQUIRE_C"):
                raise
            for folder in (Path(self.build_lib), Path()):  # a stale build must not stand in for this one
                for stale in (folder / PACKAGE / "kernels").glob("_native*.so"):
                    stale.unlink()
            self.extensions = []
            print(f"{PACKAGE}: the C kernels did not compile ({error}); it will run on NumPy.", file=sys.stderr)


setup(
    name=PACKAGE,
    version="0.3.0",
    description="Probabilistic localization and mapping for wheeled robots",
    license="Apache-2.0",
    maintainer="probrob_ros maintainers",
    maintainer_email="maintainers@probrob-ros.example",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed"], f"{PACKAGE}.report": ["assets/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
    ],
    install_requires=FOR_NODES if IN_WORKSPACE else FOR_NODES + FOR_RECORDINGS,
    extras_require={
        "vision": FOR_CAMERAS,
        "learn": FOR_RECORDINGS + FOR_TRAINING,
        "test": ["pytest"],
    },
    ext_modules=[
        Extension(
            f"{PACKAGE}.kernels._native",
            sources=sorted(glob(f"{PACKAGE}/kernels/c/*.c")),
            depends=glob(f"{PACKAGE}/kernels/c/*.h"),
            extra_compile_args=["-O3", "-Wall", "-Wextra", "-fno-math-errno", "-fno-trapping-math"],
        )
    ],
    cmdclass={"build_ext": BuildKernels},
    entry_points={
        "console_scripts": [
            f"probrob = {PACKAGE}.cli.main:main",
            *(f"{node} = {PACKAGE}.nodes.main:{node}" for node in (*CATALOG["NODES"], CATALOG["PLUGIN_NODE"])),
        ]
    },
    zip_safe=False,
)
