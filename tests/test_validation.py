from importlib import import_module

import pytest

from validation import EXACT, ON_REQUEST, RECEPTORS, REFERENCE, SCREENING, SITES, STUDIES, tanklager1
from validation.harness import REFERENCE_FOLDER, Check, Plot

NEEDS_FILES = [
    pytest.mark.reference,
    pytest.mark.skipif(not REFERENCE_FOLDER.is_dir(), reason="../shared/reference is absent"),
]


def assert_all_pass(evidence):
    evidence = list(evidence)
    checks = [item for item in evidence if isinstance(item, Check)]
    assert len(checks) > 1 and any(isinstance(item, Plot) for item in evidence)
    assert [check for check in checks if not check.passed] == []


# Other tests run the same solvers on fewer cells, and `rtsim validate` runs these.
LONG = ("stiff_networks", "chain", "liedl", "point_source_3d", "lnapl_equilibrium", "monod_rates")
LONG += ("classic_twins", "leaching_twins", "source_twins", "skensved")
MARKS = dict.fromkeys(LONG, pytest.mark.slow) | dict.fromkeys(REFERENCE, NEEDS_FILES)
NAMES = (*EXACT, *SCREENING, *RECEPTORS, *STUDIES, *REFERENCE)


@pytest.mark.parametrize("name", [pytest.param(name, marks=MARKS.get(name, ())) for name in NAMES])
def test_case(name):
    assert_all_pass(import_module(f"validation.{name}").checks())


@pytest.mark.slow
@pytest.mark.parametrize("name", SITES)
def test_site(name):
    assert_all_pass(import_module(f"validation.{name}").checks({}))


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_REQUEST)
def test_long_case(name):
    assert_all_pass(import_module(f"validation.{name}").checks())


def test_tanklager1_with_half_the_columns():
    assert_all_pass(tanklager1.checks({"grid.x[0].cells": 7, "grid.x[1].cells": 39, "grid.x[2].cells": 36}))


def test_a_check_that_is_not_a_number_fails():
    assert not Check("broken", float("nan"), at_most=1).passed
