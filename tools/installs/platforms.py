"""The tests and the kernels on platforms other than the one that `make test` uses."""

import platform
import shutil
import sys
import sysconfig
from pathlib import Path

from installs.interpreters import interpreters
from installs.scratch import ROOT, CheckError, MissingToolError, Scratch, expect

_VERSIONS = """
import platform, cv2, numpy, scipy
print(f"Python {platform.python_version()}, numpy {numpy.__version__}, scipy {scipy.__version__}", end=", ")
print(f"OpenCV {cv2.__version__}")
"""
_SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"


def oldest(scratch: Scratch) -> str:
    """The tests without ROS, on Humble's Python, numpy, scipy and OpenCV."""
    python = interpreters().get(10)
    if python is None:
        raise MissingToolError("there is no Python 3.10 with venv and headers on PATH or in pyenv")
    return _without_ros(scratch, python, "-r", ROOT / "requirements" / "oldest.txt")


def newest(scratch: Scratch) -> str:
    """The tests without ROS, on the newest Python here and the newest libraries for it."""
    found = interpreters()
    if not found:
        raise MissingToolError("there is no Python with venv and headers on PATH or in pyenv")
    return _without_ros(scratch, found[max(found)])


def _without_ros(scratch: Scratch, python: Path, *pins: object) -> str:
    scratch.create_venv(python)
    scratch.install(*pins, "pytest", "pytest-xdist", "-e", f"{scratch.source}[vision]", PROBROB_REQUIRE_C="1")
    versions = scratch.run(scratch.python, "-c", _VERSIONS).strip()
    return f"{versions}: {scratch.pytest('--numprocesses', 2, CI='')}"  # CI would insist on ROS


def kilted(scratch: Scratch) -> str:
    """The node tests on ROS 2 Kilted."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        raise MissingToolError("the Kilted wheels exist for x86-64 Linux only")
    scratch.run(sys.executable, scratch.source / "tools" / "setup_env.py", scratch.venv, "--ros", "kilted", CI="true")
    profile = str(scratch.source / "tools" / "installs" / "no_type_lookup.xml")
    tests = ("test/nodes", "test/test_ros_is_there.py")
    return scratch.pytest("--numprocesses", 2, *tests, CI="true", FASTDDS_DEFAULT_PROFILES_FILE=profile)


def aarch64(scratch: Scratch) -> str:
    """The kernels, cross-compiled for a Raspberry Pi with setup.py's flags and warnings as errors."""
    compiler = shutil.which("aarch64-linux-gnu-gcc")
    if compiler is None:
        raise MissingToolError("there is no aarch64-linux-gnu-gcc; install gcc-aarch64-linux-gnu")
    # This machine's Python headers serve, as both are 64-bit Linux. Debian's pick a pyconfig.h by architecture.
    headers, configuration = Path(sysconfig.get_path("include")), scratch.folder / "include"
    own = headers.parent / str(sysconfig.get_config_var("MULTIARCH")) / headers.name
    if own.is_dir():
        shutil.copytree(own, configuration / "aarch64-linux-gnu" / headers.name)
    scratch.create_venv()
    scratch.install("setuptools")
    tools = {"CC": compiler, "LDSHARED": f"{compiler} -shared", "CFLAGS": f"-Werror -I{configuration}"}
    scratch.run(scratch.python, "setup.py", "build_ext", cwd=scratch.source, PROBROB_REQUIRE_C="1", **tools)
    (library,) = scratch.source.glob("build/**/_native*.so")
    machine = int.from_bytes(library.read_bytes()[18:20], "little")
    expect(machine == 183, f"the library's ELF machine is {machine}, not AArch64's 183")
    return "compiled and linked without a warning"


def sanitizers(scratch: Scratch) -> str:
    """The kernels' tests under AddressSanitizer and UBSan."""
    runtime = Path(scratch.run("gcc", "-print-file-name=libasan.so").strip() if shutil.which("gcc") else "")
    if not runtime.is_absolute():
        raise MissingToolError("there is no gcc with libasan")
    scratch.create_venv()
    # Python's own flags include -fwrapv, which would hide signed overflow from UBSan.
    flags = {"CC": "gcc", "CFLAGS": f"{_SANITIZERS} -g -fno-wrapv -fno-omit-frame-pointer", "LDFLAGS": _SANITIZERS}
    scratch.install("pytest", "-e", scratch.source, PROBROB_REQUIRE_C="1", **flags)
    (library,) = scratch.source.glob("probrob_ros/kernels/_native*.so")
    for mark in (b"__asan_report", b"__ubsan_handle"):
        expect(mark in library.read_bytes(), f"the kernels were built without {mark.decode()}")
    # C++ libraries that throw need libstdc++ loaded by the time ASan starts. The interpreter frees little at exit.
    preload = f"{runtime} {scratch.run('gcc', '-print-file-name=libstdc++.so.6').strip()}"
    checked = ("env", f"LD_PRELOAD={preload}", "ASAN_OPTIONS=detect_leaks=0", "PYTHONMALLOC=malloc")
    # With addresses randomized by 32 bits, as on some recent kernels, older ASan runtimes crash at random on start.
    fixed = ("setarch", platform.machine(), "--addr-no-randomize") if _can_fix_addresses(scratch) else ()
    tests = ("-m", "pytest", "--quiet", "--capture=sys", "--color=no", "test/kernels")
    closing = scratch.run(*fixed, *checked, scratch.python, *tests, cwd=scratch.source).splitlines()[-1]
    expect("passed" in closing and "skipped" not in closing, f"not every test ran: {closing}")
    return closing


def _can_fix_addresses(scratch: Scratch) -> bool:
    try:
        scratch.run("setarch", platform.machine(), "--addr-no-randomize", "true")
    except CheckError:
        return False
    return True
