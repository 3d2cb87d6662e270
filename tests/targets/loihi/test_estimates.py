import nengo
import numpy as np
import pytest
from loihi_checks import example, run

from spikeport.core.errors import InputError
from spikeport.targets.loihi.estimates import estimate, read_profile
from spikeport.targets.loihi.fit.section import report_section
from spikeport.targets.loihi.fit.text import inspection
from spikeport.targets.loihi.target import compile_program

DETAILS = {
    "populations": [
        {"size": 10, "spikes": 100, "synaptic_operations": 1000},
        {"size": 4, "spikes": 0, "synaptic_operations": 8000},
    ],
    "fit": {
        "core_map": [
            {"populations": [{"index": 0, "compartments": 10}, {"index": 1, "compartments": 1}]},
            {"populations": [{"index": 1, "compartments": 3}]},
        ]
    },
}


def test_energy_adds_up_and_the_busiest_core_sets_the_time():
    found = estimate(DETAILS, 100)
    assert found["energy_joules"] * 1e12 == pytest.approx(9000 * 23.6 + 100 * 81 + 1300 * 52)
    assert found["step_seconds"] * 1e9 == pytest.approx(60 * 3.5 + 3 * 5.3)
    assert found["busiest_core"] == 1 and "not measured" in found["note"]


@pytest.mark.parametrize(
    ("spikes", "precomputed", "microseconds", "side", "real_time"),
    [(0, True, 0, "chip", True), (0, False, 200, "host", True), (60, True, 1200, "host", False)],
)
def test_the_step_time_includes_the_host(spikes, precomputed, microseconds, side, real_time):
    traffic = {"input_channels": 4, "most_input_spikes": 8, "values_read": 0, "learning_errors": 0}
    fit = DETAILS["fit"] | {"host_traffic": traffic, "precomputed": precomputed, "dt": 0.001}
    found = estimate(DETAILS | {"fit": fit, "input_spikes": 100 * spikes}, 100)
    assert found["host_step_seconds"] * 1e6 == pytest.approx(microseconds)
    assert found["step_seconds"] == found["host_step_seconds"] + found["chip_step_seconds"]
    assert (found["limited_by"], found["real_time"]) == (side, real_time)


def test_inspect_and_the_report_name_the_hosts_largest_parts():
    with nengo.Network(seed=0) as model:
        camera = nengo.Node(lambda t: np.full(500, np.sin(t)), label="camera")
        cells = nengo.Ensemble(20, 2)
        nengo.Connection(camera, cells, transform=np.random.RandomState(0).rand(2, 500) / 500)
        nengo.Probe(cells)
    details = run(model, "loihi", 0.02).details()
    work, found = details["fit"]["host_work"], estimate(details, 20)
    assert work["largest"][0] == {"name": "weights from 'camera' to the chip", "operations": 1000}
    assert work["python_functions"] == 1 and work["share"] > 0.5 and found["host_share"] > 0.5
    facts = dict(report_section(details, found).facts)
    assert f"{100 * found['host_share']:.1f} %" in facts["Host's arithmetic, estimated"]
    assert "'camera'" in facts["Its largest parts"]
    assert "the host limits it" in facts["Step time, estimated"]
    assert facts["Real time, estimated"].startswith("yes")
    text = inspection("m", compile_program(model, 0.001), None, None, False).text
    assert f"{100 * work['share']:.1f} %" in text and "'camera' to the chip: 1,000" in text


def test_a_profile_overrides_only_what_it_gives(tmp_path):
    (tmp_path / "mine.toml").write_text("synaptic_operation_pj = 1\n", encoding="utf-16")
    found = estimate(DETAILS, 100, tmp_path / "mine.toml")
    assert found["energy_joules"] * 1e12 == pytest.approx(9000 + 100 * 81 + 1300 * 52)
    assert found["profile"]["name"] == "mine.toml"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no figures"),
        ("synaptic_operation_nj = 1", "Did you mean"),
        *((f"active_update_ns = {bad}", "Give a number") for bad in ("-1", "nan", "true", '"3"')),
    ],
)
def test_a_bad_profile_is_refused(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_profile(tmp_path / "p.toml")


def test_a_run_is_estimated_only_if_its_events_were_counted():
    model, _ = example("large_output")
    details = run(model, "loihi", 0.02).details()
    events = estimate(details, 20)["events"]
    assert events["active_update"] + events["inactive_update"] == 20 * details["compartments"]
    assert min(events.values()) > 0
    assert estimate(run(model, "loihi", 0.002, engine="stock").details(), 2) is None
