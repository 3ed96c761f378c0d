"""`make mutants` is not in the default run, so this keeps its list true to the sources."""

import pytest

from mutant_list import MUTANTS
from pygc import paths


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_the_mutant_still_changes_its_source(mutant):
    source = paths.source(f"csrc/{mutant.file}").read_text()
    assert mutant.plant(source) != source and paths.source(mutant.tests).is_file()
