import json
import re

import numpy as np
import pytest

from spikeport.calibration.reproduction import tables
from spikeport.calibration.reproduction.result import Reproduction
from spikeport.core.claims import Claim, Discrepancy, Figure, Findings

FAST = Claim("It is fast", 5.0, np.float64(4.25), np.True_, "Under 10", (4.0, 4.5), "ms", "spikes")
RIGHT = Claim("It is right", "always", float("nan"), False, "Over 90", group="spikes")


def reproduction(*claims, **findings):
    return Reproduction(
        name="toy",
        citation="A paper",
        target="native",
        devices=("CPU",),
        quick=True,
        seeds=(0, 1),
        command="spikeport reproduce toy --quick",
        versions={"nengo": "4.1.0"},
        seconds=1.0,
        jobs=2,
        reused_jobs=0,
        notices=(),
        _findings=Findings(list(claims), **findings),
    )


def test_only_claims_decide_the_verdict():
    assert reproduction(FAST, discrepancies=[Discrepancy("Size", 1, 2, "Why.")]).holds
    assert not reproduction(FAST, RIGHT).holds
    assert not reproduction().holds


def test_the_result_is_strict_versioned_json(tmp_path):
    reproduction(FAST, RIGHT).save(tmp_path)
    data = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (data["format"], data["format_version"]) == ("spikeport.reproduction", 2)
    assert [[c[key] for key in ("name", "paper", "measured", "holds")] for c in data["claims"]] == [
        ["It is fast", 5, 4.25, True],
        ["It is right", "always", None, False],
    ]


def test_the_text_has_each_value_and_says_what_failed():
    text = str(reproduction(FAST, RIGHT))
    assert re.search(r"It is fast +5 ms +4.25 ms \[4 to 4.5\] +yes", text)
    assert "It is right (spikes). Needed: Over 90" in text
    assert "quick run" in text
    assert text.endswith("1 of 2 claims does not hold.")


def test_the_page_is_offline_and_opens_with_the_verdict(tmp_path):
    figure = Figure("A line", "It rises.", lambda canvas: canvas.subplots().plot([0, 1]))
    result = reproduction(
        FAST, RIGHT, figures=[figure], discrepancies=[Discrepancy("Size", 1, 2, "Why.")]
    )
    page = result.save(tmp_path).read_text(encoding="utf-8")
    order = [
        '"verdict bad"',
        "4.25 ms",
        "Known discrepancies</h2>",
        "data:image/png",
        "nengo 4.1.0",
    ]
    places = [page.index(text) for text in order]
    assert places == sorted(places)
    assert ".verdict {" in page
    assert not re.search(r'(src|href)="(?!data:|#)|@import|url\(', page)


def test_text_stays_text_in_the_page(tmp_path):
    text = "<script>é</script>"
    claim = Claim(text, text, text, False, text, group=text)
    page = reproduction(claim, notes=[text]).save(tmp_path).read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;é" in page


def test_groups_that_measure_the_same_statement_stand_side_by_side():
    equations = Claim("It is fast", 5.0, 5.0, True, "Under 6", unit="ms", group="equations")
    other = Claim("It scales", "yes", 1.0, True, "Over 0", group="scaling")
    shared, apart = tables.claim_tables([equations, other, FAST, RIGHT])
    assert (shared.groups, apart.groups) == (["equations", "spikes"], ["scaling"])
    assert [row.cells for row in shared.rows] == [[equations, FAST], [None, RIGHT]]
    assert shared.rows[0].criteria == ["equations: Under 6", "spikes: Under 10"]


@pytest.mark.parametrize(
    ("value", "text"),
    [(570.5, "570.5"), (0.123456, "0.123"), (11648, "11,648"), (float("nan"), "not measurable")],
)
def test_quantities_are_short(value, text):
    assert tables.quantity(value) == text
