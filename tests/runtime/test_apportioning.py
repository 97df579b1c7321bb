import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from quakegrid.runtime.apportioning import apportion


def test_what_does_not_fit_goes_to_the_others_in_proportion():
    amounts = apportion(np.array([10.0, 100.0]), np.array([[6.0], [3.0], [1.0]]), np.array([[20.0], [50.0], [99.0]]))
    assert amounts == approx(np.array([[6, 20], [3, 50], [1, 30]]))


@given(st.integers(0, 10**6))
def test_each_group_gets_its_total_or_is_full(seed):
    random = np.random.default_rng(seed)
    groups = random.permutation(np.arange(40) % 4)
    weights = 10 ** random.uniform(-12, 3, (40, 5))
    ceilings = random.uniform(0, 10, (40, 1))
    totals = random.uniform(0, 70, (4, 5))
    amounts = apportion(totals, weights, ceilings, groups)
    assert (amounts <= ceilings).all()
    for group, wanted in enumerate(totals):
        assert amounts[groups == group].sum(axis=0) == approx(np.minimum(wanted, ceilings[groups == group].sum()))
