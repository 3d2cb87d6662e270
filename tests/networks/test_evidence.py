import pytest

from spikeport.networks._evidence import mean_claim, share_claim


@pytest.mark.parametrize(("successes", "holds"), [(20, True), (18, True), (17, False), (0, False)])
def test_a_share_needs_nine_networks_in_ten(successes, holds):
    claim = share_claim("name", "always", [i < successes for i in range(20)], "it works", "")
    assert (claim.measured, claim.holds) == (5 * successes, holds)
    assert claim.interval[0] <= claim.measured <= claim.interval[1]


def test_a_mean_has_students_interval():
    claim = mean_claim("name", 2, [1, 2, 3], lambda mean: mean > 2.5, "over 2.5", "")
    assert (claim.measured, claim.holds) == (2, False)
    assert claim.interval == pytest.approx((-0.484, 4.484), abs=0.001)


def test_a_mean_of_the_few_that_responded_does_not_hold():
    claim = mean_claim("name", 2, [2, None, float("nan"), 2], lambda mean: True, "any", "")
    assert (claim.measured, claim.holds) == ("no response in 2 of 4 networks", False)
