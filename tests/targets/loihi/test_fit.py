import json

import nengo
import numpy as np
import pytest
from loihi_checks import example

from spikeport.core.errors import InputError, UnsupportedModelError
from spikeport.targets.loihi import upstream
from spikeport.targets.loihi.deploy.bundle import taking_turns
from spikeport.targets.loihi.deploy.checks import require_fit
from spikeport.targets.loihi.deploy.runtime.upstream import nengo_loihi
from spikeport.targets.loihi.fit import BOARDS, find_board, fit_report
from spikeport.targets.loihi.program import Population, Program
from spikeport.targets.loihi.target import compile_program


def small_program():
    with nengo.Network(seed=1) as model:
        a = nengo.Ensemble(64, 2, label="a", max_rates=nengo.dists.Uniform(80, 120))
        nengo.Connection(nengo.Node([0.5, 0.1]), a)
        nengo.Connection(nengo.Node(lambda t: [t, t]), a)
        nengo.Probe(a)
        nengo.Probe(a.neurons[:5])
    return taking_turns(compile_program(model, 0.001))


def program_of_cores(**cores):
    """Valid cores of two compartments, so many for each label."""
    model, populations = upstream.Model(), []
    for label, count in cores.items():
        start = 2 * len(model.blocks)
        populations.append(Population(label, "neurons", start + np.arange(2 * count)))
        for _ in range(count):
            block = upstream.LoihiBlock(2)
            block.compartment.vth[:], block.compartment.refract_delay[:] = 64, 1
            block.compartment.vmax = 2**23 - 1
            model.add_block(block)
    return Program(model, False, populations, 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: compile_program(example("pes_learning")[0], 0.001),
        lambda: compile_program(example("controller")[0], 0.001),
        lambda: compile_program(example("mixed_synapses")[0], 0.001, lower=False),
    ],
)
def test_usage_is_what_nengo_loihis_allocator_finds(make):
    program = make()
    fit = json.loads(json.dumps(fit_report(program)))
    board = nengo_loihi.hardware.allocators.Greedy()(program.model, 1)
    assert fit["fits"] and fit["boards"] == list(BOARDS)
    for ours, core in zip(fit["core_map"], board.chips[0].cores, strict=True):
        (block,) = core.blocks
        used = {name: count for name, (count, _) in block.utilization().items()}
        learning = any(synapse.learning for synapse in block.synapses)
        assert ours["used"]["synapse_bits"] >= used["synapses"]
        assert ours["used"] == {
            "compartments": used["compartments"],
            "input_axons": used["in-axons"] * (1 + learning),
            "output_axons": used["out-axons"],
            "synapse_bits": ours["used"]["synapse_bits"],
            "compartment_configurations": len(core.compartment_cfgs),
            "threshold_configurations": len(core.vth_cfgs),
            "synapse_configurations": len(core.synapse_cfgs) - 1,
            "trace_configurations": len(core.stdp_pre_cfgs),
        }
        assert ours["fractions"][ours["fullest"]] == max(ours["fractions"].values())
        assert sum(own["compartments"] for own in ours["populations"]) == block.n_neurons


def test_host_traffic_and_its_limit():
    program = small_program()
    fit = fit_report(program)
    most = sum(axon.n_axons for source in program.model.inputs for axon in source.axons)
    assert (fit["neurons_on_chip"], fit["neurons_on_host"]) == (64, 0)
    assert fit["host_traffic"]["values_read"] == 2 + 5
    assert fit["host_traffic"]["most_input_spikes"] == most > 0
    assert fit_report(program, max_input_spikes=most)["fits"]
    with pytest.raises(UnsupportedModelError, match=f"{most} input spikes.*'a'"):
        require_fit(program, max_input_spikes=most - 1)


@pytest.mark.parametrize(
    ("setting", "good", "bad", "resource"),
    [
        ("decay_u", np.arange(64) % 31, np.arange(64) % 32, "compartment_configurations"),
        (
            "vth",
            64 + np.arange(64) % 7 * 64,
            64 + np.arange(64) % 8 * 64,
            "threshold_configurations",
        ),
        ("refract_delay", 63, 64, "refractory_steps"),
        ("refract_delay", 2, 1 + np.arange(64) % 2, "spike_readout"),
        ("decay_v", 4095, 4096, "voltage_decay"),
        ("vth", 64, 0, "threshold"),
        ("bias", 4095 * 128, 4096 * 128, "bias"),
    ],
)
def test_a_limit_of_the_chip_names_resource_and_population(setting, good, bad, resource):
    program = small_program()
    (block,) = (block for block in program.model.blocks if block.n_neurons == 64)
    getattr(block.compartment, setting)[:] = good
    assert fit_report(program)["fits"]
    getattr(block.compartment, setting)[:] = bad
    fit = fit_report(program)
    assert [(v["resource"], v["populations"]) for v in fit["violations"]] == [(resource, ["a"])]
    assert not fit["fits"] and not fit["boards"]


def test_learning_axons_count_twice_and_take_a_core_alone():
    program = program_of_cores(a=1)
    (block,) = program.model.blocks
    for size in (2048, 1):
        synapse = upstream.Synapse(size)
        synapse.set_weights(np.zeros((size, 1)))
        block.add_synapse(synapse)
    assert fit_report(program)["fits"]
    block.synapses[0].set_learning()
    resources = [violation["resource"] for violation in fit_report(program)["violations"]]
    assert resources == ["input_axons", "learning_synapses"]


def test_a_board_that_is_too_small_is_refused():
    assert fit_report(program_of_cores(a=128), "kapoho-bay-1")["fits"]
    program = program_of_cores(small=29, large=100)
    fit = fit_report(program)
    assert (fit["chips"], fit["boards"][0], fit["core_map"][-1]["chip"]) == (2, "kapoho-bay", 1)
    with pytest.raises(UnsupportedModelError, match=r"129 cores.*128.*'large' \(100.*kapoho-bay,"):
        require_fit(program, "kapoho-bay-1")


def learner(dimensions):
    with nengo.Network(seed=1) as model:
        pre, out = nengo.Ensemble(10, 1, label="pre"), nengo.Node(size_in=dimensions)
        start = np.zeros((dimensions, 1))
        learned = nengo.Connection(pre, out, transform=start, learning_rule_type=nengo.PES())
        nengo.Connection(out, learned.learning_rule)
    return compile_program(model, 0.001)


def test_what_the_snips_cannot_hold_is_refused_by_name():
    assert fit_report(learner(100))["fits"]
    with pytest.raises(UnsupportedModelError, match=r"'pre', has 1,100 words read.*Probe fewer"):
        require_fit(learner(110))
    with pytest.raises(UnsupportedModelError, match=r"'pre'.*bytes of learning.*Learn fewer"):
        require_fit(learner(210))


def test_only_a_model_with_feedback_needs_room_in_the_snips():
    with nengo.Network(seed=1) as model:
        cells = nengo.Ensemble(1100, 1, n_eval_points=50)
        nengo.Probe(cells.neurons)
    assert fit_report(taking_turns(compile_program(model, 0.001)))["fits"]
    with model:
        nengo.Probe(cells.neurons, "voltage")
    program = compile_program(model, 0.001)
    assert fit_report(program)["fits"] and not fit_report(taking_turns(program))["fits"]


def test_boards_that_hang_on_several_chips_get_a_warning():
    program = program_of_cores(a=129)
    assert "hang on kapoho-bay and nahuku-8. Use nahuku-32" in fit_report(program)["warnings"][0]
    assert fit_report(program, "kapoho-bay")["warnings"]
    assert not fit_report(program, "nahuku-32")["warnings"]
    assert not fit_report(program_of_cores(a=128))["warnings"]
    program.precompute = True
    assert not fit_report(program)["warnings"]


def test_boards_are_found_as_people_spell_them():
    names = ["Kapoho Bay", "nahuku08", "Nahuku32", "pohoiki_beach"]
    assert [BOARDS[find_board(name)] for name in names] == [2, 8, 32, 64]
    with pytest.raises(InputError, match="Did you mean 'kapoho-bay'"):
        find_board("kapoho-bey")
