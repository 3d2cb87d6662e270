"""A lab for the studies' tests: one seed, in this process, on `native`."""

import io
from functools import partial

import spikeport
from spikeport.core.jobs.encoding import read_outcome, write_outcome
from spikeport.core.jobs.job import Outcome

simulate = partial(spikeport.Simulator, target="native")


class OneSeedLab:
    quick = True

    def seeds(self, full, quick):
        return [0]

    def map(self, trial, jobs):
        """The results take the same way as a job's."""
        write_outcome(file := io.BytesIO(), Outcome([trial(simulate, **job) for job in jobs]))
        return read_outcome(io.BytesIO(file.getvalue())).value
