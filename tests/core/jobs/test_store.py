import importlib
import runpy
import sys

import pytest

from spikeport.core.jobs import store
from spikeport.core.jobs.installation import cache_folder
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep

MODEL = """
import os
from pathlib import Path
import sibling
try:
    from optional import extra
except ImportError:
    extra = 0
here = Path(__file__).parent
def late():
    from package import deep
    return deep.value
value = 1 + sibling.value + late() + extra + int(os.environ.get("SPIKEPORT_TEST_GAIN", 0))
value += sum(int(path.read_text()) for path in (here / "data").iterdir())
value += (here / "switch.txt").exists()
"""
FILES = {
    "model.py": MODEL,
    "sibling.py": "value = 1",
    "package/deep.py": "value = 1",
    "data/a": "1",
}
CHANGES = {
    "the script": ("model.py", MODEL.replace("value = 1", "value = 2")),
    "a sibling": ("sibling.py", "value = 2"),
    "a module that a function imports": ("package/deep.py", "value = 2"),
    "a data file": ("data/a", "2"),
    "a new file in a listed folder": ("data/b", "1"),
    "a file that was missing": ("switch.txt", ""),
    "a sibling that was missing": ("optional.py", "extra = 1"),
}


def load(script):
    sys.path.insert(0, str(script.parent))
    return runpy.run_path(str(script))["value"]


def model_in(folder):
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return Job(load, {"script": folder / "model.py"})


def result(sweep, job):
    (outcome,) = sweep.run([job])
    return outcome.unwrap(), outcome.reused


def test_a_change_to_anything_that_the_model_reads_is_never_reused(sweep, tmp_path):
    for change, (name, text) in CHANGES.items():
        job = model_in(tmp_path / change)
        assert result(sweep, job) == (4, False), change
        (tmp_path / change / "notes.txt").write_text("unrelated")
        assert result(sweep, job) == (4, True), change
        (tmp_path / change / name).write_text(text)
        assert result(sweep, job) == (5, False), change


def test_a_changed_variable_is_never_reused(sweep, tmp_path, monkeypatch):
    job = model_in(tmp_path)
    assert result(sweep, job) == (4, False)
    monkeypatch.setenv("SPIKEPORT_TEST_GAIN", "1")
    with Sweep(1) as later:
        assert result(later, job) == (5, False)


def test_code_and_values_in_memory_are_part_of_the_job(sweep, tmp_path, monkeypatch):
    (tmp_path / "in_memory.py").write_text("gain = 1\ndef scale(x): return gain * x")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("in_memory")
    monkeypatch.setitem(sys.modules, "in_memory", module)
    assert result(sweep, Job(module.scale, {"x": 2})) == (2, False)
    assert result(sweep, Job(module.scale, {"x": 2}, label="renamed")) == (2, True)
    assert result(sweep, Job(module.scale, {"x": 3})) == (3, False)
    module.gain = 5
    assert result(sweep, Job(module.scale, {"x": 2})) == (10, False)


@pytest.mark.parametrize(
    ("name", "changed"), [("source_digest", "edited"), ("library_versions", {"numpy": "0"})]
)
def test_other_software_never_reuses(sweep, monkeypatch, name, changed):
    assert result(sweep, Job(int)) == (0, False)
    with Sweep(1) as same:
        assert result(same, Job(int)) == (0, True)
    monkeypatch.setattr(store, name, lambda: changed)
    with Sweep(1) as other:
        assert result(other, Job(int)) == (0, False)


def test_a_damaged_job_is_done_again_and_old_ones_are_dropped(sweep, monkeypatch):
    result(sweep, Job(int))
    (kept,) = (cache_folder() / "jobs").iterdir()
    kept.write_bytes(kept.read_bytes()[:-30])
    assert result(sweep, Job(int)) == (0, False)
    result(sweep, Job(str))
    assert result(sweep, Job(int)) == (0, True)
    monkeypatch.setattr(store, "_MOST_BYTES", kept.stat().st_size)
    sweep.close()
    assert list(kept.parent.iterdir()) == [kept]


def test_a_sweep_runs_without_a_cache_and_says_so_once(capsys):
    cache_folder().write_text("a file in the way")
    with Sweep(1) as sweep:
        assert [outcome.value for outcome in sweep.run([Job(int), Job(str)])] == [0, ""]
    assert capsys.readouterr().err.count("cannot resume") == 1
