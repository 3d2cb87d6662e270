"""Notebooks as models, and spikeport inside a notebook."""

import json
import sys
from pathlib import Path

import nengo
import numpy as np
import pytest

import spikeport
from spikeport import SpikeportError
from spikeport._sources import source_of
from spikeport.calibration.runs import simulate
from spikeport.targets.loihi.deploy.carrying.sources import factory_source

EXAMPLE = Path(__file__).parents[2] / "examples" / "integrator.ipynb"
MODEL = """with nengo.Network() as model:
    stimulus = nengo.Node(lambda t: 1 / int(t < 0.01))
    nengo.Connection(stimulus, nengo.Ensemble(size, 1))"""


@pytest.fixture
def notebook(tmp_path):
    """Writes a title, a cell of imports, and then these code cells from number 3 on."""

    def write(*cells, name="study.ipynb"):
        made = [{"cell_type": "markdown", "source": "# Title"}]
        for cell in ("import nengo\nsize = 10", *cells):
            extra = cell if isinstance(cell, dict) else {"source": cell.splitlines(True)}
            made.append({"cell_type": "code", **extra})
        (tmp_path / name).write_text(json.dumps({"nbformat": 4, "cells": made}))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "cell",
    [
        "%matplotlib inline\n%config A.b = 'it's'\n%load_ext autoreload\nsize = 7",
        "!touch harm (don't \\\n  --flag\nfiles = !ls\nsize = 7 + len(files)",
        "pip install nengo\nnengo.Ensemble?\n?nengo\nfor size in (6, 7):\n    !touch harm",
        "%%bash\ntouch harm\n" + "%%SPLIT" + "\n%%time\nsize = 7",
        "%time size = 3\nmore = %time 2 + 2\nsize += more",
        'size = (15\n% 8)\ntext = """\n!kept\n"""\nassert "!kept" in text',
        "%env SPIKEPORT_SIZE=7\nimport os\nsize = int(os.environ.pop('SPIKEPORT_SIZE'))",
        "%run -i sizes.py",
        "%run sizes.ipynb",
        "    size = 7\n    display(size)",
        "from __future__ import annotations\nget_ipython().system('touch harm')\nsize: Unknown = 7",
        "from nengo_gui.ipython import IPythonViz\nimport ipympl\nIPythonViz(None)\nsize = 7",
        "if __name__ == '__main__':\n    size = int(open('size.txt').read())",
        "!cat <<END\r\nsize = 7\r\n",
    ],
)
def test_ipythons_own_syntax_does_no_harm(notebook, tmp_path, cell):
    (tmp_path / "sizes.py").write_text("size -= 3")
    (tmp_path / "size.txt").write_text("7")
    notebook("%precision 3\nsize = 7", name="sizes.ipynb")
    skipped = {"source": "1 / 0", "metadata": {"tags": ["raises-exception"]}}
    path = notebook(*cell.split("%%SPLIT"), skipped, MODEL)
    assert source_of(path).load().network.n_neurons == 7
    assert not (tmp_path / "harm").exists() and "nengo_gui" not in sys.modules


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("%time x = 1\ny = missing", r"NameError.*\(study.ipynb, cell 4, line 2\)"),
        ("%matplotlib inline\n\nx = (", "study.ipynb, cell 4, line 3 is not valid Python"),
        ("x = 1\nreturn x", "study.ipynb, cell 4, line 2"),
        ("def f():\n    return 1 / 0\nf()", r"ZeroDivision.*cell 4, line 2"),
    ],
)
def test_an_error_names_the_cell(notebook, cell, message):
    with pytest.raises(SpikeportError, match=message):
        source_of(notebook("!ls \\\n-l", cell)).load()


def test_a_node_is_known_by_its_cell_and_a_bundle_finds_its_source(notebook):
    experiment = source_of(notebook("%pwd", MODEL), 0.05).load()
    assert "1 / int(t < 0.01)" in factory_source(experiment.network.nodes[0].output.__code__, "f")
    with pytest.raises(SpikeportError, match=r"'stimulus' \(study.ipynb, cell 4, line 2\) raised"):
        simulate(experiment, "reference", {}, 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"cells": [', "not a whole Jupyter notebook"),
        ("[]", "not a whole Jupyter notebook"),
        ('{"cells": [{"cell_type": "Code"}]}', "cell 1 is of the type 'Code'"),
        ('{"cells": []}', "has no code"),
        ('{"cells": [], "metadata": {"kernelspec": {"language": "julia"}}}', "written in julia"),
    ],
)
def test_a_file_that_is_no_python_notebook_gets_one_message(tmp_path, content, message):
    (tmp_path / "bad.ipynb").write_text(content)
    with pytest.raises(SpikeportError, match=message):
        source_of(tmp_path / "bad.ipynb").load()


@pytest.mark.parametrize("target", ["reference", "native", "loihi"])
def test_a_bar_is_drawn_on_request_and_changes_nothing(target, capsys):
    with nengo.Network(seed=0) as model:
        ensemble = nengo.Ensemble(20, 1)
        nengo.Connection(nengo.Node(lambda t: np.sin(30 * t)), ensemble)
        probe = nengo.Probe(ensemble, synapse=0.01, sample_every=0.003)
    data = []
    for wanted in (None, True):
        with spikeport.Simulator(model, target=target, progress_bar=wanted) as sim:
            sim.run(0.1)
        data.append(sim.data[probe])
        assert (f"Simulating on {target}: 100%" in capsys.readouterr().err) == bool(wanted)
    np.testing.assert_array_equal(*data)


def test_the_example_runs_in_jupyter_and_is_a_model(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    ran = nbformat.read(EXAMPLE, 4)
    place = {"metadata": {"path": tmp_path}}
    nbclient.NotebookClient(ran, startup_timeout=300, resources=place).execute()
    running, judging = (json.dumps(ran.cells[n].outputs) for n in (4, 6))
    assert "Simulating on loihi: 100%" in running and "image/png" in running
    assert '"match\\n"' in judging and "<iframe srcdoc" in judging
    experiment = source_of(EXAMPLE).load()
    assert (experiment.seconds, experiment.network.n_neurons) == (0.8, 200)
