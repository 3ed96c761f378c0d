"""The fixtures, as a user's own test file gets them."""

import os
import subprocess
import sys

USER_TESTS = """
from pygc import REF, Array
from pygc.binding import words_at

def test_each_mode(heap):
    heap.new(Array(REF), 1)
    assert heap.collect().freed_objects == 1

def test_leaves_a_fault(make_heap):
    array = make_heap().new(Array(REF), 1)
    words_at(array.address)[2] = array.address + 8

def test_needs_qemu(boot_kernel):
    assert callable(boot_kernel)
"""


def test_heaps_come_in_both_modes_and_are_verified_and_qemu_is_optional(tmp_path):
    (tmp_path / "test_user.py").write_text(USER_TESTS)
    environment = os.environ | {"PATH": "", "CI": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = subprocess.run([sys.executable, "-m", "pytest", "-q", "-p", "pygc.plugin"], cwd=tmp_path,
                         env=environment, capture_output=True, text=True, timeout=120)
    assert "3 passed, 1 skipped, 1 error" in run.stdout
    assert "CorruptHeapError" in run.stdout
