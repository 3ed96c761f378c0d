"""The kernel's % on floating-point numbers, compiled for this machine, against the C library's."""

import ctypes
import math
import subprocess
import sys

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pygc import paths


def fmod_of(library):
    function = ctypes.CDLL(str(library)).fmod
    function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * 2
    return function


@pytest.fixture(scope="module")
def fmod(tmp_path_factory):
    library = tmp_path_factory.mktemp("remainder") / "remainder.so"
    subprocess.run(["cc", "-O2", "-ffreestanding", "-shared", "-fPIC", "-nostdlib",
                    paths.source("kernel/remainder.c"), "-o", library], check=True)
    return fmod_of(library)


@given(st.floats(), st.floats())
@example(sys.float_info.max, 3 * math.ulp(0))
@example(-6.0, 3.0)
@example(1.0, math.inf)
@example(math.inf, 1.0)
@example(1.0, 0.0)
def test_the_remainder_is_exact_and_has_the_dividends_sign(fmod, dividend, divisor):
    assert repr(fmod(dividend, divisor)) == repr(fmod_of("libm.so.6")(dividend, divisor))
