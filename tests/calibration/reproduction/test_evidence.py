"""What a claim ran on, what was fitted to it, and its controls, in every form of the result."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from spikeport import SpikeportError
from spikeport.calibration.reproduction.result import Reproduction
from spikeport.core.claims import EQUATIONS, SPIKES, Claim, Discrepancy, Findings, NotAttempted

STORED = Path(__file__).parents[2] / "stored"


def kept(value, name="It is kept", **more):
    more = {"ran_on": SPIKES, "interval": (value - 0.1, value + 0.1)} | more
    return Claim(name, 1.0, value, value > 0.5, "Over 0.5", **more)


def result_of(*claims, **findings):
    old = Reproduction.load(STORED / "v1" / "reproduction.json")
    return replace(old, _findings=Findings(list(claims), **findings))


@pytest.fixture
def mixed():
    return result_of(
        kept(0.9).with_control("No feedback", kept(-0.25)),
        kept(0.8, "It is exact", ran_on=EQUATIONS),
        kept(0.7, "It is tuned", fitted="the gain"),
        kept(0.7, "=It is tuned too", ran_on=EQUATIONS, fitted="the gain"),
        discrepancies=[Discrepancy("Size", 1, float("nan"), "Too small.")],
        not_attempted=[NotAttempted("Fig. 7", "It has <no> data.")],
    )


def test_only_unfitted_spikes_count_as_reproduced(mixed, tmp_path):
    counts = {"spikes": (1, 1), "equations": (1, 1), "fitted": (2, 2), "unstated": (0, 0)}
    assert mixed.counts == counts
    assert mixed.to_dict()["counts"]["fitted"] == {"held": 2, "total": 2}
    page = mixed.save(tmp_path).read_text(encoding="utf-8")
    for text in (str(mixed), page):
        assert "Spikes on native reproduce 1 claim," in text
        assert "Equations only, which no target ran: 1 of 1 hold" in text
        assert "Fitted to, and so not a test: 2 of 2 hold" in text
        assert "No feedback: -0.25 [-0.35 to -0.15]; fails, as it should" in text
        assert "the gain" in text
    assert "Fig. 7. It has <no> data." in str(mixed)
    assert "It has &lt;no&gt; data." in page


def test_equations_alone_give_no_green_verdict(tmp_path):
    result = result_of(kept(0.9, ran_on=EQUATIONS))
    assert "none counts as reproduced by spikes on native" in str(result)
    assert '"verdict unsure"' in result.save(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("intact", "lesions", "holds"),
    [(0.9, [0.1, 0.2], True), (0.9, [0.8, 0.1], False), (0.9, [0.1, 0.8], False), (0, [0], False)],
)
def test_a_claim_holds_only_if_every_control_fails(intact, lesions, holds):
    claim = kept(intact)
    for value in lesions:
        claim = claim.with_control(f"Lesion {value}", kept(value))
    result = result_of(claim)
    assert (claim.holds, result.holds, result.counts["spikes"].held) == (holds, holds, holds)
    assert ("met under its control (Lesion 0.8)" in str(result)) == (0.8 in lesions)


@pytest.mark.parametrize("change", [{"criterion": "Over 0.99"}, {"ran_on": EQUATIONS}])
def test_a_control_cannot_be_judged_otherwise_than_its_claim(change):
    with pytest.raises(ValueError, match="must share"):
        kept(0.9).with_control("No feedback", replace(kept(0.1), **change))


def test_the_spreadsheet_has_a_row_for_everything(mixed, tmp_path):
    mixed.save(tmp_path)
    with (tmp_path / "claims.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    columns = ("kind", "name", "control", "counted_as", "measured", "holds")
    assert [tuple(row[column] for column in columns) for row in rows] == [
        ("claim", "It is kept", "", "spikes", "0.9", "True"),
        ("control", "It is kept", "No feedback", "", "-0.25", "False"),
        ("claim", "It is exact", "", "equations", "0.8", "True"),
        ("claim", "It is tuned", "", "fitted", "0.7", "True"),
        ("claim", "'=It is tuned too", "", "fitted", "0.7", "True"),
        ("discrepancy", "Size", "", "", "", ""),
        ("not attempted", "Fig. 7", "", "", "", ""),
    ]


def test_a_saved_result_opens_as_it_was(mixed, tmp_path):
    mixed.save(tmp_path)
    loaded = Reproduction.load(tmp_path)
    assert (loaded.claims, loaded.to_dict(), str(loaded)) == (
        mixed.claims,
        mixed.to_dict(),
        str(mixed),
    )


@pytest.mark.parametrize(
    "file", sorted(STORED.glob("v*/reproduction.json")), ids=lambda f: f.parent.name
)
def test_what_a_release_stored_opens_whole(file, tmp_path):
    stored, result = json.loads(file.read_text()), Reproduction.load(file)
    now = result.to_dict()
    for old, new in zip(stored.pop("claims"), now["claims"], strict=True):
        assert old.items() <= new.items()
    assert (result.counts["unstated"].total == len(result.claims)) == (
        stored["format_version"] == 1
    )
    assert (stored | {"format_version": now["format_version"]}).items() <= now.items()
    assert "Simon effect" in result.save(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.update(format_version=99), "newer spikeport"),
        (lambda d: d.pop("claims"), "damaged"),
        (lambda d: d["claims"][0].update(ran_on="hope"), "damaged"),
        (lambda d: d["claims"][0].update(holds="false"), "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(mixed, spoil, message, tmp_path):
    spoil(document := mixed.to_dict())
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(SpikeportError, match=message):
        Reproduction.load(tmp_path)
