"""A lab for the studies' tests: one seed, in this process, on `native`."""

from functools import partial

import spikeport

simulate = partial(spikeport.Simulator, target="native")


class OneSeedLab:
    quick = True

    def seeds(self, full, quick):
        return [0]

    def map(self, trial, jobs):
        return [trial(simulate, **job) for job in jobs]
