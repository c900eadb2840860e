import platform
import subprocess
import sys

import pytest

FREEING = """
import numpy as np
from probrob_ros.nodes.runtime.memory import return_large_blocks

def resident():
    return int(open("/proc/self/statm").read().split()[1])

np.ones(30_000_000, np.int8)  # having freed this, glibc would keep smaller blocks
return_large_blocks()
before, block = resident(), np.ones(20_000_000, np.int8)
holding = resident()
del block
print((resident() - before) / (holding - before))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_a_large_block_that_is_freed_leaves_the_process():
    assert float(subprocess.check_output([sys.executable, "-c", FREEING])) < 0.5
