import nengo
import nengo_spa as spa
import numpy as np
import pytest

from spikeport.networks._area import Area, Mirrored, Spaced, add_silencer, split_dimensions


@pytest.mark.parametrize("dimensions", [1, 7, 25, 64])
def test_slices_cover_every_dimension_once(dimensions):
    parts = [range(dimensions)[part] for part in split_dimensions(dimensions, 4)]
    assert [index for part in parts for index in part] == list(range(dimensions))
    assert max(map(len, parts)) <= 4


def test_spaced_values_leave_no_gap():
    values = Spaced(-1, 1).sample(10, rng=np.random.RandomState(0))
    assert np.histogram(values, bins=10, range=(-1, 1))[0].tolist() == [1] * 10


def test_mirrored_values_come_in_opposite_pairs():
    values = Mirrored(Spaced(0, 1), -1).sample(7, rng=np.random.RandomState(0))
    np.testing.assert_array_equal(values[4:], -values[:3])


def test_an_area_keeps_its_vector_until_silenced():
    vector = spa.Vocabulary(10, pointer_gen=np.random.RandomState(0)).create_pointer().v
    with nengo.Network(seed=0) as network:
        area = Area(spa.Vocabulary(10), 50)
        area.add_feedback(0.1)
        nengo.Connection(nengo.Node(lambda t: vector * (t < 0.1)), area.input, synapse=0.1)
        nengo.Connection(nengo.Node(lambda t: float(t > 0.4)), add_silencer(area))
        held = nengo.Probe(area.output, synapse=0.02)
        energy = nengo.Probe(area.add_energy(), synapse=0.02)
    with nengo.Simulator(network, progress_bar=False) as sim:
        sim.run(0.55)
    assert np.linalg.norm(sim.data[held][390] - vector) < 0.25
    assert sim.data[energy][390] == pytest.approx(1, abs=0.3)
    assert np.linalg.norm(sim.data[held][-1]) < 0.01
