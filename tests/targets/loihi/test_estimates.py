import pytest
from loihi_checks import example, run

from spikeport.core.errors import InputError
from spikeport.targets.loihi.estimates import estimate, read_profile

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
