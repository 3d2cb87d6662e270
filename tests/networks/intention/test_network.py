from itertools import pairwise

import nengo
import nengo_spa as spa
import numpy as np
import pytest
from nengo.processes import Piecewise

import spikeport
from spikeport.networks.intention import PAPER_RULES, Intention, Rule
from spikeport.networks.intention.latches import Latches
from spikeport.networks.intention.memory import ROLES, role_matrices
from spikeport.networks.intention.rules import detectors, vectors_of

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


def think(thoughts, seed, **options):
    """When each thought of a chain comes to mind, what the PFC ends on, and the SMA's peak."""
    steps = [Rule("pfc->pfc", *pair) for pair in pairwise(thoughts)]
    with spa.Network(seed=seed) as network:
        brain = Intention([*PAPER_RULES, *CAKE[:2], *steps, CAKE[-1]], **options)
        spa.Transcode("OFFER + CAKE", output_vocab=brain.vocab) >> brain
        pfc, sma = (nengo.Probe(area.output, synapse=0.02) for area in (brain.pfc, brain.sma))
    with spikeport.Simulator(network, target="native") as sim:
        sim.run(1.5)
    held = sim.data[pfc] @ detectors(vectors_of(thoughts, brain.vocab)).T > 0.5
    onsets = [int(column.argmax()) if column.any() else np.nan for column in held.T]
    kept = [word for word, column in zip(thoughts, held[800:].T, strict=True) if column.all()]
    return onsets, kept, (sim.data[sma] @ brain.vocab["TAKE"].v).max()


CHAIN = ["CAKE", "SUGAR", "WEIGHT", "DIET"]


@pytest.mark.parametrize(
    ("thoughts", "seed"),
    [
        (CHAIN, 0),
        pytest.param(["CAKE", "SUGAR", "DIET"], 0, marks=pytest.mark.slow),
        pytest.param(["CAKE", "A", "B", "C", "D", "DIET"], 0, marks=pytest.mark.slow),
        *(pytest.param(CHAIN, seed, marks=pytest.mark.slow) for seed in range(1, 10)),
    ],
)
def test_a_chain_of_thoughts_runs_through_in_order_and_its_conclusion_stays(thoughts, seed):
    onsets, kept, taken = think(thoughts, seed)
    assert np.all(np.diff(onsets) > 30)
    assert kept[-1] == "DIET"
    assert taken < 0.5


def test_without_hesitation_habit_outruns_a_chain():
    _, kept, taken = think(CHAIN, 0, cut="thalamus->sma")
    assert kept[-1] == "DIET"
    assert taken > 0.5


def test_latches_keep_a_vector_without_drift_until_it_is_replaced():
    first, second = np.random.RandomState(0).randn(2, 20) / np.sqrt(20)
    with nengo.Network(seed=0) as network:
        store = Latches(20, 8, 1.2, holding=True, label="store")
        shown = nengo.Node(Piecewise({0: first, 0.15: 0 * first, 5: second, 5.15: 0 * first}))
        nengo.Connection(shown, store.input, synapse=None)
        nengo.Connection(nengo.Node(Piecewise({5: 1, 5.15: 0})), store.erase, synapse=None)
        probe = nengo.Probe(store.output, synapse=0.05)
    with spikeport.Simulator(network, target="native") as sim:
        sim.run(5.6)
    early, late = (sim.data[probe][start : start + 400].mean(axis=0) for start in (600, 4590))
    replaced = sim.data[probe][-1]
    assert np.linalg.norm(early - first) < 0.15
    assert np.linalg.norm(late - early) < 0.04
    assert np.linalg.norm(replaced - second) < 0.15


def test_the_model_is_the_papers_size_and_has_no_python_or_noise_source_in_it():
    brain = Intention()
    assert brain.n_neurons == pytest.approx(11_648, rel=0.01)
    assert all(isinstance(node.output, np.ndarray | None) for node in brain.all_nodes)
    assert all(ensemble.noise is None for ensemble in brain.all_ensembles)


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
