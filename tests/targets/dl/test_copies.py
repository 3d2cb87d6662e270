import importlib
import pickle
import runpy
import sys

import nengo_spa as spa
import numpy as np
import pytest

from spikeport.targets.dl.copies import independent_copy

COUNTERS = {
    "closure": """
def make():
    n = 0
    def count():
        nonlocal n
        n += 1
        return n
    return count
count = make()
""",
    "global": "n = 0\ndef count():\n    global n\n    n += 1\n    return n",
    "helper": "seen = []\ndef note(): seen.append(1)\ndef count(): note(); return len(seen)",
    "default": "def count(seen=[]): seen.append(1); return len(seen)",
    "function attribute": "def count(): count.n += 1; return count.n\ncount.n = 0",
    "built-in method": "seen = []\nnote = seen.append\ndef count(): note(1); return len(seen)",
    "view": """
import numpy as np
state = np.zeros((3, 2))
corner = state[1:, 1]
def count():
    state[:] += 1
    return corner[0]
""",
    "class attribute": """
class Base:
    seen = []
    @classmethod
    def note(cls): cls.seen.append(1)
class Counter(Base):
    def note(self): super().note()
    @property
    def n(self): return len(Base.seen)
    def __call__(self):
        self.note()
        return self.n
count = Counter()
""",
    "dataclass": """
import collections, dataclasses, enum, functools
Step = collections.namedtuple("Step", "size")
Mode = enum.Enum("Mode", "ON")
@dataclasses.dataclass(slots=True)
class State:
    step: Step
    mode: Mode
    n: int = 0
def add(state):
    state.n += state.step.size * (state.mode is Mode.ON) * isinstance(state, State)
    return state.n
count = functools.partial(add, State(Step(1), Mode.ON))
""",
    "sibling module": """
import dl_world
from dl_world import push
def count(): push(); return dl_world.n
""",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "dl_world.py").write_text("n = 0\ndef push():\n    global n\n    n += 1")
    monkeypatch.syspath_prepend(tmp_path)

    def load(source):
        (tmp_path / "script.py").write_text(source)
        return runpy.run_path(str(tmp_path / "script.py"))["count"]

    yield load
    sys.modules.pop("dl_world", None)


@pytest.mark.parametrize("place", COUNTERS)
def test_copies_count_apart_wherever_the_state_is(load, place):
    count = load(COUNTERS[place])
    assert count() == 1
    first, second = independent_copy(count), independent_copy(count)
    assert [first(), first(), second(), count()] == [2, 3, 2, 2]


def test_a_module_that_is_imported_while_running_is_refused(load):
    importlib.import_module("dl_world")
    with pytest.raises(pickle.PicklingError, match="imports dl_world"):
        independent_copy(load("def count():\n    import dl_world"))


def test_a_spa_input_is_copied():
    with spa.Network(seed=1):
        function = spa.Transcode(lambda t: "A", output_vocab=16).node.output
    wanted = function(0.1)
    np.testing.assert_array_equal(independent_copy(function)(0.1), wanted)
