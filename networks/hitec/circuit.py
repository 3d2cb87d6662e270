"""The codes and weights that a design implies. The equations and the spikes both run this."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spikeport.networks.hitec.design import Design, Percept, Rule
from spikeport.networks.hitec.parameters import Parameters


class Code(NamedTuple):
    """An excitatory unit. Codes of one level and layer inhibit each other."""

    level: str
    layer: str
    name: str

    def __str__(self) -> str:
        return f"{self.layer} {self.name}" if self.level == "sensory" else self.name


class Circuit:
    """A network under one instruction, before learning. Matrices are indexed [to, from]."""

    def __init__(
        self, design: Design, actions: Sequence[str], rules: Sequence[Rule], parameters: Parameters
    ) -> None:
        self.parameters = parameters
        self.codes = [
            *(
                Code("sensory", name, feature)
                for name, sense in design.senses.items()
                for feature in design.dimensions[sense.dimension]
            ),
            *(Code("feature", d, f) for d, features in design.dimensions.items() for f in features),
            *(Code("object", "", name) for name in design.objects),
            *(Code("task", "", f"T{number + 1}") for number in range(len(rules))),
            *(Code("motor", "", name) for name in actions),
        ]
        self.sensory, self.motor = self._at("sensory"), self._at("motor")
        self.features, self.tasks = self._at("feature", "object"), self._at("task")
        self._feature = {self.codes[index].name: index for index in self.features}

        size = len(self.codes)
        self.decay = np.full(size, float(parameters.decay))
        self.decay[self.sensory] = parameters.sensory_decay
        senses = [design.senses[self.codes[index].layer] for index in self.sensory]
        self._strengths, self._onsets = np.zeros(size), np.full(size, -np.inf)
        self._strengths[self.sensory] = [sense.strength for sense in senses]
        self._onsets[self.sensory] = [sense.onset for sense in senses]
        rivals = [[a != b and a[:2] == b[:2] for b in self.codes] for a in self.codes]
        self.inhibition = parameters.inhibition * np.array(rivals, dtype=float)
        self.feedback = np.zeros((size, size))
        self._fixed = np.zeros((size, size))
        self._ground_features(design)
        self._instruct(rules, design.objects)

    def excitation(self, learned: np.ndarray) -> np.ndarray:
        """The voltage-independent weights, given `learned[..., action, feature]`."""
        weights = np.tile(self._fixed, (*learned.shape[:-2], 1, 1))
        weights[..., self.motor[:, None], self.features] = learned
        return weights

    def external(self, percept: Percept) -> np.ndarray:
        """Each code's input while `percept` is shown."""
        shown = [c.level == "sensory" and percept.get(c.layer) == c.name for c in self.codes]
        return self.parameters.external_input * self._strengths * shown

    def acting(self, action: int, effects: Percept) -> np.ndarray:
        """Each code's input in a learning trial."""
        inputs = self.external(effects)
        inputs[self.motor[action]] = self.parameters.external_input
        return inputs

    def begun(self, cycle: int | np.ndarray) -> np.ndarray:
        """Whether each code's input has had its onset, as `[..., code]`."""
        return np.asarray(cycle)[..., None] >= self._onsets

    @property
    def most_external(self) -> np.ndarray:
        return self.parameters.external_input * self._strengths

    def _at(self, *levels: str) -> np.ndarray:
        return np.flatnonzero([code.level in levels for code in self.codes])

    def _ground_features(self, design: Design) -> None:
        for index in self.sensory:
            code = self.codes[index]
            for name in filter(None, (code.name, design.senses[code.layer].object)):
                self._fixed[self._feature[name], index] = self.parameters.sensory_to_feature
                self.feedback[index, self._feature[name]] = self.parameters.feature_to_sensory

    def _instruct(self, rules: Sequence[Rule], objects: Sequence[str]) -> None:
        p = self.parameters
        for task, rule in zip(self.tasks, rules, strict=True):
            for name in dict.fromkeys(rule.when + rule.do):
                forward = p.task_forward_object if name in objects else p.task_forward
                feature = self._feature[name]
                self._fixed[task, feature] = forward if name in rule.when else p.task_backward
                self._fixed[feature, task] = forward if name in rule.do else p.task_backward
