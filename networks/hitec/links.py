"""Action-effect links that learn by equation 7, in spikes.

A link's weight w lies in plastic synapses from steadily firing neurons, and scales what its feature
sends to its action. At the end of a learning trial, neurons compute the change

    c - w (c + decay), where c = Act(action) Act(feature)

and the synapses follow it by the PES rule, which every target has.
"""

from __future__ import annotations

from functools import partial

import nengo
import numpy as np

from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.equations import eligibility
from spikeport.networks.hitec.populations import FAST, above, bank, connect, mirrored

UPDATE_CYCLES = 5
"""The weights change in this many cycles after a learning trial, whose inputs stay on for them."""

_SMOOTH = 0.01
_STEADY_RATES = (150.0, 250.0)


class Links(nengo.Network):
    """Every feature's link to every action, from a weight of zero.

    `activations` and `sent` take those of the codes, and `output` gives the motor codes' input.
    `update` at 1 for `seconds` applies equation 7 once. `weights` is [action, feature], flattened.
    """

    def __init__(
        self, circuit: Circuit, neurons: int, seconds: float, rng: np.random.Generator
    ) -> None:
        super().__init__(label="links")
        p, codes = circuit.parameters, circuit.codes
        actions, features = circuit.motor.tolist(), circuit.features.tolist()
        names = [f"{codes[f]} to {codes[a]}" for a in actions for f in features]
        of_action = np.repeat(np.eye(len(actions)), len(features), axis=0)
        of_feature = np.tile(np.eye(len(features)), (len(actions), 1))
        products = partial(
            bank, labels=names, tuning=partial(mirrored, neurons, rng), function=np.prod
        )
        eligible = partial(
            bank,
            tuning=partial(above, neurons, p.learning_threshold),
            function=partial(eligibility, p=p),
        )

        with self:
            self.activations = nengo.Node(size_in=len(codes), label="activations")
            self.sent = nengo.Node(size_in=len(codes), label="sent")
            self.update = nengo.Node(size_in=1, label="update")
            self.output = nengo.Node(size_in=len(actions), label="output")
            self.weights = nengo.Node(size_in=len(names), label="weights")
            one = nengo.Node(1, label="bias")
            rule = self._add_synapses(one, neurons, seconds)

            passing = products("passing")
            connect(self.weights, passing.input[::2], synapse=FAST)
            connect(self.sent[features], passing.input[1::2], of_feature, FAST)
            connect(passing.output, self.output, of_action.T)

            pre = eligible("eligible features", [str(codes[f]) for f in features])
            post = eligible("eligible actions", [str(codes[a]) for a in actions])
            connect(self.activations[features], pre.input, synapse=_SMOOTH)
            connect(self.activations[actions], post.input, synapse=FAST)
            # Outside an update, the actions are held below the learning threshold.
            hold = np.full((len(actions), 1), 1 - p.learning_threshold)
            connect(self.update, post.input, hold, FAST)
            connect(one, post.input, -hold, FAST)

            growth, loss = products("growth"), products("loss")
            connect(post.output, growth.input[::2], of_action, FAST)
            connect(pre.output, growth.input[1::2], of_feature, FAST)
            connect(self.weights, loss.input[::2], synapse=_SMOOTH)
            connect(growth.output, loss.input[1::2], synapse=_SMOOTH)
            connect(
                self.update, loss.input[1::2], np.full((len(names), 1), 1 - p.weight_kept), _SMOOTH
            )
            connect(growth.output, rule, -1.0, FAST)
            connect(loss.output, rule, 1.0, FAST)

    def _add_synapses(self, one: nengo.Node, neurons: int, seconds: float) -> object:
        rates = np.linspace(*_STEADY_RATES, neurons)
        steady = nengo.Ensemble(
            neurons,
            1,
            encoders=np.ones((neurons, 1)),
            intercepts=np.full(neurons, -0.5),
            max_rates=rates,
            label="steady",
        )
        connect(one, steady)
        size = self.weights.size_in
        # PES moves a decoded value by its rate, times the mean squared firing rate, a second.
        rule = nengo.PES(1 / (seconds * np.mean(rates**2)))
        plastic = nengo.Connection(
            steady,
            self.weights,
            function=partial(_nothing, size),
            learning_rule_type=rule,
            synapse=_SMOOTH,
        )
        return plastic.learning_rule


def _nothing(size: int, x: np.ndarray) -> np.ndarray:
    return np.zeros(size)
