import sqlite3

import nengo
import numpy as np
import pytest

import spikeport
from spikeport.targets.native import decoders
from spikeport.targets.native.builder import build_model
from spikeport.targets.native.library import library


@pytest.fixture(autouse=True)
def cache_file(tmp_path, monkeypatch):
    library()  # From the usual folder.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setitem(nengo.rc["decoder_cache"], "path", str(tmp_path / "nengo"))
    return tmp_path / "spikeport" / "decoders-1.sqlite"


@pytest.fixture
def solves(monkeypatch):
    """Grows by one for each problem that is solved, by our code or by Nengo's."""
    counted = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: counted.append(1) or original(*a, **k))

    count(decoders, "_solve")
    count(nengo.builder.connection, "solve_for_decoders")
    return counted


def chain(power=2, seed=0, solver=nengo.Default, **settings):
    with nengo.Network(seed=seed) as network:
        ensembles = [nengo.Ensemble(90, 1, n_eval_points=100) for _ in range(5)]
        edited = nengo.Ensemble(90, 1, n_eval_points=100, **settings)
        for pre, post in zip(ensembles, [*ensembles[1:], edited], strict=True):
            nengo.Connection(pre, post)
        nengo.Connection(
            edited,
            ensembles[0],
            function=lambda x: x**power,
            solver=solver,
            transform=nengo.dists.Uniform(0, 1),
        )
    return network


def weights(network):
    built = build_model(network).params
    return np.stack([built[connection].weights for connection in network.connections])


def uncached(network, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(nengo.rc["decoder_cache"], "enabled", "False")
        return weights(network)


@pytest.mark.parametrize(
    "edit",
    [
        {"power": 3},
        {"radius": 2},
        {"neuron_type": nengo.LIF(amplitude=2)},
        {"neuron_type": nengo.Tanh()},
        {"solver": nengo.solvers.LstsqL2(reg=0.01)},
        {"solver": nengo.solvers.LstsqNoise()},
        {"solver": nengo.solvers.LstsqDrop()},
    ],
    ids=str,
)
def test_an_edit_solves_only_what_it_changed(edit, solves, monkeypatch):
    weights(chain())
    assert len(solves) == 6
    first = weights(chain(**edit))
    assert len(solves) == 7
    second = weights(chain(**edit))
    assert len(solves) == 7
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(first, uncached(chain(**edit), monkeypatch))


def test_a_new_connection_shifts_seeds_and_gets_no_old_decoders(monkeypatch):
    before = weights(chain())
    with chain() as network:
        nengo.Connection(*network.ensembles[:2])
    after = weights(network)
    assert not np.allclose(before[0], after[0])
    np.testing.assert_array_equal(after, uncached(network, monkeypatch))


def test_a_users_solver_is_always_run():
    class Constant(nengo.solvers.Solver):
        value = 1

        def __call__(self, A, Y, rng=None):
            return np.full((A.shape[1], 1), Constant.value), {}

    first = weights(chain(solver=Constant()))
    Constant.value = 2
    np.testing.assert_array_equal(weights(chain(solver=Constant()))[-1], 2 * first[-1])


@pytest.mark.parametrize("target", ["reference", "native", "loihi"])
def test_each_target_reuses_decoders(target, solves):
    for power, expected in ((2, 6), (3, 7)):
        with chain(power) as network:
            nengo.Connection(nengo.Node(0.5), network.ensembles[0])
        spikeport.Simulator(network, target=target).close()
        assert len(solves) == expected


def test_damage_costs_only_time(cache_file, solves):
    expected = weights(chain())
    with sqlite3.connect(cache_file) as file:
        key, entry = file.execute("SELECT key, entry FROM entries").fetchone()
        file.execute("UPDATE entries SET entry = ? WHERE key = ?", (entry[:-8] + bytes(8), key))
    file.close()
    np.testing.assert_array_equal(weights(chain()), expected)
    assert len(solves) == 7
    cache_file.write_bytes(b"no database" * 500)
    for _ in range(3):
        np.testing.assert_array_equal(weights(chain()), expected)
    assert len(solves) == 19


def test_a_folder_that_cannot_be_made_is_no_obstacle(cache_file):
    cache_file.parent.touch()
    assert weights(chain()).any()


def test_the_oldest_entries_go_when_the_file_is_full(cache_file, solves, monkeypatch):
    monkeypatch.setitem(nengo.rc["decoder_cache"], "size", "40 KB")
    for seed in range(1, 9):
        weights(chain(seed=seed))
        weights(chain())
        assert cache_file.stat().st_size <= 40 * 1024
    assert len(solves) == 9 * 6
    weights(chain(seed=1))
    assert len(solves) == 10 * 6


def test_a_network_without_a_seed_leaves_nothing(cache_file):
    weights(chain(seed=None))
    with sqlite3.connect(cache_file) as file:
        assert file.execute("SELECT count() FROM entries").fetchone() == (0,)
    file.close()
