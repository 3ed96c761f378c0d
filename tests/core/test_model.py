"""The oracle itself: on small graphs worked by hand, and that it rejects wrong outcomes."""

import pytest

from pygc.model import HandleType, Model, ModelHandle, ModelObject, Outcome


@pytest.fixture
def model():
    """1 is rooted and holds 2. 3 is finalizable and holds 4. 5 depends on 4. 6 is garbage."""
    return Model(
        {1: ModelObject({0: 2}), 2: ModelObject(), 3: ModelObject({0: 4}, registered=True),
         4: ModelObject(), 5: ModelObject(), 6: ModelObject({0: 6})},
        {"root": 1},
        {"short": ModelHandle(HandleType.WEAK_SHORT, 3),
         "long": ModelHandle(HandleType.WEAK_LONG, 4),
         "live": ModelHandle(HandleType.WEAK_SHORT, 2),
         "dependent": ModelHandle(HandleType.DEPENDENT, 4, 5)})


def test_a_finalizer_keeps_its_graph_for_one_more_collection(model):
    model.check_safe(model.predict())
    assert model.collect() == Outcome(freed={6}, cleared={"short"}, queued={3})
    assert model.collect() == Outcome()
    model.ready.clear()
    assert model.collect() == Outcome(freed={3, 4, 5}, cleared={"long", "dependent"})


def test_objects_that_are_not_condemned_count_as_roots(model):
    assert model.predict(condemned={4, 5, 6}) == Outcome(freed={6})


@pytest.mark.parametrize("outcome, fault", [
    (Outcome(freed=frozenset({2})), "freed while in use"),
    (Outcome(freed=frozenset({5})), "freed while in use"),
    (Outcome(freed=frozenset({3})), "freed unfinalized"),
    (Outcome(queued=frozenset({1})), "not due"),
    (Outcome(cleared=frozenset({"live"})), "lost a live target"),
    (Outcome(queued=frozenset({3})), "kept a dead target"),
])
def test_an_unsafe_outcome_is_rejected(model, outcome, fault):
    with pytest.raises(AssertionError, match=fault):
        model.check_safe(outcome)
