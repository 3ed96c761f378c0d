"""Ratios, intervals and stall percentiles, against figures worked out another way."""

import math

import pytest
from scipy import stats

from pygc.bench import stalls
from pygc.bench.ratios import geometric_mean, ratio

MS = 1_000_000


def test_a_ratios_interval_ends_where_welchs_test_turns_significant():
    ours, theirs = [1.0, 1.2, 1.1, 1.4], [2.0, 2.1, 2.6]
    low, high = ratio(ours, theirs).interval()
    for end in low, high:
        shifted = [math.log(figure / end) for figure in ours]
        test = stats.ttest_ind(shifted, [math.log(figure) for figure in theirs], equal_var=False)
        assert test.pvalue == pytest.approx(0.05)
    assert low < high


def test_one_run_gives_a_ratio_without_an_interval():
    assert str(ratio([1.0], [4.0, 4.0])) == "0.25"
    assert geometric_mean([ratio([1.0], [4.0]), ratio([1, 1], [1, 1])]).interval() is None


def test_no_runs_give_no_ratio():
    assert ratio([], [1.0]) is None


def test_figures_of_zero_compare_as_equal():
    assert ratio([0, 0], [0, 0]).interval() == (1, 1)


def test_a_geometric_mean_weighs_a_halving_and_a_doubling_alike_and_narrows_the_noise():
    half, double = ratio([0.9, 1.1], [1.8, 2.2]), ratio([1.8, 2.2], [0.9, 1.1])
    mean = geometric_mean([half, double])
    assert mean.value == pytest.approx(1)
    spread = stats.t.ppf(0.975, 4) * math.log(1.1 / 0.9) / 2
    assert mean.interval() == pytest.approx((math.exp(-spread), math.exp(spread)))


def test_a_stall_is_the_wait_of_something_that_arrives_at_a_random_moment():
    # One second, with a pause of 100 ms: 1% of arrivals come in the pause's first 10 ms.
    felt = stalls.from_gaps([(MS, 900), (100 * MS, 1)])
    assert (felt.p99_s, felt.p999_s, felt.max_s) == pytest.approx((0.090, 0.099, 0.100))
    assert felt.p50_s == pytest.approx(0.5 / 901)


def test_high_percentiles_do_not_depend_on_how_often_the_clock_is_read():
    seldom = stalls.from_gaps([(MS, 900), (20 * MS, 5)])
    often = stalls.from_gaps([(1000, 900_000), (20 * MS, 5)])
    assert seldom.p99_s == pytest.approx(often.p99_s) == pytest.approx(0.018)


def test_no_gaps_give_no_stalls():
    assert stalls.from_gaps([(5, 0)]) is None
