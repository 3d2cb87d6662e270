"""Model scripts as people write them."""

import nengo
import numpy as np
import pytest

from spikeport import SpikeportError
from spikeport._sources import source_of
from spikeport.calibration.runs import simulate
from spikeport.core.probes import probe_names
from spikeport.core.survey import survey

BODY = """
with nengo.Network() as model:
    stimulus = nengo.Node(lambda t: np.sin(9 * t))
    motor = nengo.Ensemble(20, 1)
    nengo.Connection(stimulus, motor)
"""


def load(path, **options):
    return source_of(path, **options).load()


def traces(path, draw=0, target="reference"):
    experiment = source_of(path, 0.05).load(draw)
    simulation, _ = simulate(experiment, target, {}, 0, draw)
    return {name: simulation.data[p] for p, name in probe_names(experiment.network).items()}


def test_a_script_without_probes_gets_some_and_says_so(script):
    experiment = load(script(BODY))
    assert list(probe_names(experiment.network).values()) == ["motor"]
    assert "no probes" in experiment.notices[0]


def test_spa_modules_are_probed_with_their_vocabulary(script):
    new = "import nengo_spa as spa\nwith spa.Network() as model:\n    memory = spa.State(16)"
    old = "from nengo import spa\nwith spa.SPA() as model:\n    model.memory = spa.State(16)"
    for body in (new, old):
        experiment = load(script(body))
        ((probe, vocabulary),) = experiment.vocabularies.items()
        assert (probe.label, vocabulary.dimensions) == ("memory", 16)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_line_end_and_path_loads(tmp_path, encoding):
    path = tmp_path / "mon modèle 1.py"
    path.write_text(f"import nengo, numpy as np # é{BODY}", encoding, newline="\r\n")
    assert load(path).network.ensembles[0].n_neurons == 20


def test_siblings_data_prints_and_arguments_work_from_another_folder(script, tmp_path, capsys):
    script("SIZE = int(np.loadtxt('size.txt'))", "project/sizes.py")
    (tmp_path / "project/size.txt").write_text("33")
    body = """
        import argparse, sizes
        argparse.ArgumentParser().parse_args()
        print("hello")
        with nengo.Network() as network:
            nengo.Ensemble(sizes.SIZE, 1)
    """
    assert load(script(body, "project/model.py")).network.ensembles[0].n_neurons == 33
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("guard", ['if __name__ == "__main__":', "if True:"])
def test_the_scripts_own_simulation_only_gives_its_time_and_step(script, guard):
    ending = f"""
{guard}
    with nengo.Simulator(model, dt=0.002, progress_bar=False) as sim:
        sim.run(0.4)
    raise RuntimeError("plots")
"""
    experiment = load(script(BODY + ending))
    assert (experiment.seconds, experiment.dt) == (0.4, 0.002)


def test_a_script_written_for_nengo_loihi_loads_without_running(script):
    ending = "import nengo_loihi\nnengo_loihi.Simulator(model).run(0.3)\nraise RuntimeError"
    assert load(script(BODY + ending)).seconds == 0.3


def test_a_model_made_inside_main_or_by_a_named_function_is_found(script):
    path = script("""
        def build():
            with nengo.Network() as network:
                probe = nengo.Probe(nengo.Ensemble(12, 1))
            return network, probe
        if __name__ == "__main__":
            nengo.Simulator(build()[0], progress_bar=False).run(1)
    """)
    for model in (path, f"{path}:build"):
        assert load(model).network.ensembles[0].n_neurons == 12


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 / 0", r"ZeroDivisionError.*model.py, line 3"),
        ("import sys; sys.exit(0)", "exits while"),
        ("x = (", "line 3 is not valid Python"),
        ("x = 1", "defines no network"),
        ("a, b = nengo.Network(), nengo.Network()", "several networks: a, b"),
        ("import not_installed", "Install that package"),
    ],
)
def test_a_bad_script_gets_one_message(script, body, message):
    with pytest.raises(SpikeportError, match=message):
        load(script(body))


def test_a_missing_or_empty_script_gets_one_message(script, tmp_path):
    script(BODY)
    (tmp_path / "empty.py").write_text("# nothing\n")
    for name, message in [("modle.py", "Did you mean.*model.py"), ("empty.py", "is empty")]:
        with pytest.raises(SpikeportError, match=message):
            load(tmp_path / name)
    with pytest.raises(SpikeportError, match="Did you mean 'model'"):
        load(f"{tmp_path}/model.py:modl")


def test_every_run_gets_the_same_random_stimulus_and_other_draws_other_neurons(script):
    path = script("""
        import random
        shared = np.random.default_rng()
        with nengo.Network() as model:
            sources = [nengo.processes.WhiteSignal(1, 20), nengo.processes.WhiteNoise()]
            sources += [lambda t: np.random.rand(), lambda t: random.random()]
            sources += [lambda t: shared.random()] * 2
            for source in sources:
                nengo.Probe(nengo.Node(source, size_out=1))
            for _ in range(2):
                nengo.Probe(nengo.Node(lambda t, x: np.random.rand(), size_in=1))
            nengo.Probe(nengo.Ensemble(20, 1, seed=3), label="neurons")
    """)
    first, redrawn, native = traces(path), traces(path, 1), traces(path, 0, "native")
    assert not np.allclose(first.pop("neurons"), redrawn["neurons"])
    assert len({trace.tobytes() for trace in first.values()}) == 8
    for name, trace in first.items():
        assert np.array_equal(trace, redrawn[name]) and np.allclose(trace, native[name], atol=1e-5)


def test_a_stimulus_that_cannot_be_repeated_is_noticed(script):
    path = script(BODY.replace("np.sin(9 * t)", "__import__('os').urandom(1)[0]"))
    assert survey(source_of(path)).unrepeatable == ["stimulus"]


@pytest.mark.parametrize("target", ["reference", "native", "loihi"])
@pytest.mark.parametrize(("late", "message"), [("1 / 0", "ZeroDivision"), ("np.nan", "nan")])
def test_a_node_that_fails_mid_run_is_named(script, target, late, message):
    path = script(BODY.replace("np.sin(9 * t)", f"{late} if t > 0.02 else 0"))
    with pytest.raises(SpikeportError, match=rf"'stimulus' \(model.py, line 5\).*{message}.*0.021"):
        traces(path, target=target)


def test_a_network_in_memory_is_copied_with_its_names():
    with nengo.Network() as model:
        motor = nengo.Ensemble(20, 1)
    copy = load(model).network
    assert list(probe_names(copy).values()) == ["motor"]
    assert (model.seed, model.probes, motor.seed) == (None, [], None)
