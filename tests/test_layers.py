"""The check of the core's layers, which `make lint` runs."""

import shutil
import subprocess
import sys

import pytest

from pygc import paths


@pytest.fixture
def core(tmp_path):
    return shutil.copytree(paths.source("csrc/core"), tmp_path / "core")


def complaints(core):
    run = subprocess.run([sys.executable, paths.source("mk/layers.py"), core],
                         capture_output=True, text=True)
    assert run.returncode == bool(run.stderr)
    return run.stderr.replace(f"{core}/", "").splitlines()


def test_each_use_of_a_layer_that_is_out_of_reach_is_named_with_its_line(core):
    (core / "base/new.c").write_text('#include "../heap.h"\n/* a\n b */ Heap *a;\nbesom_heap *b;\n')
    (core / "policy/new.c").write_text('#include "../space/space.h"\n')
    (core / "trace/new.c").write_text('#include "../policy/policy.h"\nint c = bs_policy_init();\n')
    (core / "work/new.c").write_text("void *d = bs_census;\nint e = besom_alloc();\n")
    assert complaints(core) == [
        "base/new.c:1: base may not include ../heap.h, which is in top",
        "base/new.c:3: base may not use Heap, which belongs to top",
        "base/new.c:4: base may not use besom_heap, which belongs to top",
        "policy/new.c:1: policy may not include ../space/space.h, which is in space",
        "trace/new.c:1: trace may not include ../policy/policy.h, which is in policy",
        "trace/new.c:2: trace may not use bs_policy_init, which belongs to policy",
        "work/new.c:1: work may not use bs_census, which belongs to collect",
        "work/new.c:2: work may not use besom_alloc, which belongs to top"]


def test_the_core_passes_and_so_do_comments_and_texts_that_name_a_higher_layer(core):
    (core / "base/new.c").write_text('/* Heap */ char *text = "bs_census()"; // besom_heap\n')
    assert not complaints(core)


def test_a_thirteenth_loose_file_fails(core):
    for number in range(len(list(core.glob("*.[ch]"))), 13):
        (core / f"loose{number}.c").touch()
    assert complaints(core) == [f"{core}: 13 files lie loose, and at most 12 may"]


def test_a_folder_that_has_no_place_in_the_order_fails(core):
    (core / "misc").mkdir()
    (core / "misc/new.c").touch()
    assert complaints(core) == ["misc: is no layer; give it a place in mk/layers.py"]
