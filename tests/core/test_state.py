import gc
import io
import weakref
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.core.archive import read_index, read_state, write_state
from rtsim.core.state import CELL, Entry, Part, Role, StateMismatch, Variable, restore, state_of


@dataclass(frozen=True)
class Record:
    head: np.ndarray


class Leaf:
    STATE = (Variable("head", "record.head", "m", CELL), Variable("guess", "_guess", role=Role.HINT))

    def __init__(self, level):
        self.record, self._guess = Record(np.full(3, level)), level


class Model:
    STATE = (Part("wells", "wells"), Part("absent", "absent"))

    def __init__(self, level):
        self.wells, self.absent = {"a/b": Leaf(level), "a%2Fb": Leaf(-level)}, None


def stored(state):
    write_state(file := io.BytesIO(), state, {})
    with np.load(io.BytesIO(file.getvalue()), allow_pickle=False) as archive:
        return read_state(archive, read_index(archive))


def test_a_state_that_has_been_written_is_not_kept_until_the_garbage_is_collected():
    state = state_of(Model(2.0))
    head = weakref.ref(state["wells/a%2Fb/head"].value)
    gc.disable()
    try:
        write_state(io.BytesIO(), state, {})
        del state
        assert head() is None
    finally:
        gc.enable()


def test_a_state_goes_through_a_file_into_a_new_model():
    state = stored(state_of(Model(2.0)))
    assert state["wells/a%2Fb/head"][1:] == ("m", CELL, Role.HISTORY) and len(state) == 4
    restore(model := Model(0.0), state)
    assert [leaf.record.head.tolist() for leaf in model.wells.values()] == [[2.0] * 3, [-2.0] * 3]


def test_only_a_hint_may_be_missing_or_left_over():
    state = state_of(Model(2.0))
    restore(
        Model(0.0), {name: one for name, one in state.items() if "guess" not in name} | {"x": Entry(1, role=Role.HINT)}
    )
    for changed, words in [
        ({name: one for name, one in state.items() if "head" not in name}, "is missing"),
        (state | {"other": Entry(1.0)}, "has no other"),
        (state | {"wells/a%2Fb/head": Entry(np.zeros(4))}, "has the shape"),
    ]:
        with pytest.raises(StateMismatch, match=words):
            restore(Model(0.0), changed)


PLAIN = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()


@given(st.recursive(PLAIN, lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner)))
def test_any_plain_value_comes_back_as_it_was(value):
    assert repr(stored({"name": Entry(value)})["name"].value) == repr(value)


def test_the_history_of_bdf2_is_in_one_file():
    package = Path(rtsim.__file__).parent
    users = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if "step.carry" in path.read_text("utf-8")
    }
    assert users == {"core/history.py"}
