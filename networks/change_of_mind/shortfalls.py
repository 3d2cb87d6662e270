"""The paper's results that the model does not reproduce, or that were not attempted."""

from __future__ import annotations

from spikeport.core.claims import Discrepancy, NotAttempted
from spikeport.networks.change_of_mind.behaviour import PEOPLE
from spikeport.networks.change_of_mind.claims import side_changes
from spikeport.networks.change_of_mind.conditions import Runs
from spikeport.networks.change_of_mind.measures import frequency, percent
from spikeport.networks.change_of_mind.settings import CLOSE, CONFLICT, EASY, FAR, TEST

NOT_ATTEMPTED = (
    NotAttempted(
        "Effects of early and late target onset (2.2.1, 2.2.3, 2.4)",
        "The model has its targets from the start of every trial.",
    ),
    NotAttempted(
        "The correlation of conflict costs with changes of intention over people (2.2.2, Fig. 2C)",
        "The model is fitted to the group. Its counterpart, the sweep of intention, is claimed.",
    ),
    NotAttempted(
        "The share of CoMov+Int in easy trials (2.2), and the direction of corrections in conflict "
        "trials (2.2.1, Fig. 2B)",
        "The model hardly ever changes side in these trials; see the discrepancies.",
    ),
    NotAttempted(
        "The sense of agency, and its relation to movement times (2.5, Fig. 4)",
        "These are people's ratings, of which the model gives no account.",
    ),
)


def discrepancies(runs: Runs) -> list[Discrepancy]:
    """From the equations, with the authors' parameters."""
    test, easy, conflict = runs[TEST], runs[EASY].summary(), runs[CONFLICT].summary()
    changed = test.kind == "CoMov+Int"
    right_colour = changed & ~test.wrong_colour_first
    far = frequency(runs[FAR], "CoMov") - frequency(runs[CLOSE], "CoMov")
    return [
        Discrepancy(
            "CoMov with far targets, less that with close ones (3.2)",
            "slightly below 0",
            "{:+.2f} points [{:.2f} to {:.2f}]".format(far.value, *far.interval),
            "Close targets draw changes of side to the other colour, and so away from CoMov. A "
            "slower or faster cursor keeps the sign, as does leaving out colour errors. The "
            "paper's participants made fewer CoMov with close targets that appeared late (2.4).",
        ),
        Discrepancy(
            "CoMov+Int after the right colour and the wrong side (%)",
            56.6,
            percent(right_colour & test.wrong_side_first, changed).value,
            "The paper words it as a share of all CoMov+Int. As a share of those that began with "
            f"the right colour it is {percent(test.wrong_side_first, right_colour).value:.0f} %, "
            "which may be what was counted.",
        ),
        Discrepancy(
            "Mean reaction time (ms)",
            PEOPLE["rt"][0],
            test.summary()["rt"],
            "The paper's value is its participants', which it says that the model matches. The "
            "published parameters respond later; a new fit of them closes the gap.",
        ),
        Discrepancy(
            "People's accuracy in easy and in conflict trials, which the fit did not see",
            "93.4 and 90.5 %",
            f"{easy['accuracy']:.1f} and {conflict['accuracy']:.1f} %",
            "At coherence 80 the senses outweigh all noise, and the model has no lapses.",
        ),
        Discrepancy(
            "People's corrections of side in conflict trials (2.2.1)",
            "three times the odds in easy trials, where 1.28 % have one",
            f"{side_changes(runs[CONFLICT]).value:.1f} %, "
            f"and {side_changes(runs[EASY]).value:.1f} % in easy trials",
            "The dots overrule the intention before an action reaches the threshold.",
        ),
    ]
