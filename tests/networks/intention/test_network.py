import nengo
import nengo_spa as spa
import numpy as np
import pytest

import spikeport
from spikeport.networks.intention import PAPER_RULES, Intention, Rule
from spikeport.networks.intention.memory import ROLES, role_matrices
from spikeport.networks.intention.rules import detectors

CAKE = [
    Rule("sensory->amygdala", "CAKE", "GOOD"),
    Rule("sensory->pfc", "CAKE", "CAKE"),
    Rule("pfc->pfc", "CAKE", "DIET"),
    Rule("pfc->amygdala", "DIET", "BAD"),
]


@pytest.mark.parametrize(
    ("rules", "dimensions", "taken"),
    [
        ([*PAPER_RULES, *CAKE], 64, False),
        ([Rule("sensory->acc", "OFFER", "TAKE"), CAKE[0]], 30, True),
    ],
    ids=["deliberation", "habit alone"],
)
def test_own_rules_decide_inside_a_larger_model(rules, dimensions, taken):
    with spa.Network(seed=1) as network:
        brain = Intention(rules, dimensions)
        spa.Transcode("OFFER + CAKE", output_vocab=brain.vocab) >> brain
        hand = spa.Transcode(input_vocab=brain.vocab, output_vocab=brain.vocab)
        brain >> hand
        probe = nengo.Probe(hand.output, synapse=0.03)
    with spikeport.Simulator(network, target="native") as sim:
        sim.run(0.5)
    assert ((sim.data[probe] @ brain.vocab["TAKE"].v).max() > 0.5) == taken


def test_the_model_is_the_papers_size_and_has_no_python_in_it():
    brain = Intention()
    assert brain.n_neurons == pytest.approx(11_648, rel=0.01)
    assert not [node for node in brain.all_nodes if node.size_in and node.output is not None]


def test_a_users_vocabulary_keeps_its_pointers():
    vocab = spa.Vocabulary(64, pointer_gen=np.random.RandomState(0))
    vocab.populate("SMOKE")
    smoke = vocab["SMOKE"].v.copy()
    assert Intention(vocab=vocab).vocab is vocab
    np.testing.assert_array_equal(vocab["SMOKE"].v, smoke)
    assert "UNHEALTHY" in vocab


def test_detectors_ignore_chance_overlap():
    patterns = np.array([[1, 0, 0], [0.3, np.sqrt(0.91), 0]])
    np.testing.assert_allclose(detectors(patterns) @ patterns.T, np.eye(2), atol=0.01)


def test_the_memory_gives_back_patterns_that_no_rule_names():
    brain = Intention(vocab=spa.Vocabulary(64, pointer_gen=np.random.RandomState(0)))
    known = np.array([brain.vocab[word].v for word in ("OFFER", "SMOKE", "TAKE")])
    bind, unbind = role_matrices(brain.vocab, dict.fromkeys(ROLES, known))
    novel = np.random.RandomState(1).randn(64) / 8
    assert novel @ unbind["pfc"] @ bind["pfc"] @ novel > 0.7 * novel @ novel


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rule("sensory->pfcc", "A", "B"), "Did you mean 'sensory->pfc'"),
        (lambda: Rule("sensory->pfc", "cake", "B"), "capital letter"),
        (lambda: Rule("sensory->pfc", "A", "B + C"), "one word"),
        (lambda: Rule("sensory->pfc", "A", "B", float("nan")), "finite"),
        (lambda: Intention([("sensory->pfc", "A", "B")]), "not a rule"),
        (lambda: Intention([Rule("sensory->pfc", "PFC", "B")]), "names a role"),
        (lambda: Intention(vocab=spa.Vocabulary(8)), "at least 16"),
        (lambda: Intention(scale=0), "at least 1"),
        (lambda: Intention(cut=["acc->pfc"]), "Unknown pathway"),
    ],
)
def test_a_refused_model_leaves_nothing_behind(make, message):
    with spa.Network() as network, pytest.raises(spikeport.SpikeportError, match=message):
        make()
    assert not network.all_objects
