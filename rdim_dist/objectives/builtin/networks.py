"""The training loss of a network with one hidden layer, as a function of its weights.

Li, Fan and Xu (2020), section 5. Hidden units are sigmoid and the output is linear. A row of
weights holds, in order: the input weights of each hidden unit, the hidden biases, the output
weights, and the output bias.
"""

import csv
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.objectives.contract import Function, Objective
from rdim_dist.problem.space import Space

WEIGHT_BOUND = 5.0
# Rows are taken in blocks whose activations stay in the processor's cache.
_BLOCK_ACTIVATIONS = 32_768


class Signal(NamedTuple):
    """An input or the target. The network sees (values - offset) / scale."""

    column: str
    lag: int
    values: FloatArray
    offset: float = 0.0
    scale: float = 1.0

    def scaled(self) -> FloatArray:
        return (self.values - self.offset) / self.scale

    def description(self) -> dict[str, str | float]:
        return {"column": self.column, "lag": self.lag, "offset": self.offset, "scale": self.scale}


@dataclass(frozen=True)
class Samples:
    inputs: list[Signal]
    target: Signal
    rows: IntArray
    """The row number of each target in its table, counting from 1."""
    train: int
    """The number of leading samples to train on. The rest are the test set."""


def weight_count(inputs: int, hidden: int) -> int:
    return hidden * (inputs + 2) + 1


class Network(Objective):
    vectorized = True

    def __init__(self, samples: Samples, hidden: int) -> None:
        self.samples = samples
        self.hidden = hidden
        count = weight_count(len(samples.inputs), hidden)
        self.space = Space.vector([(-WEIGHT_BOUND, WEIGHT_BOUND)] * count)

    def load(self) -> Function:
        inputs, target = self._scaled(slice(self.samples.train))
        block = max(1, _BLOCK_ACTIVATIONS // (self.hidden * len(target)))

        def training_loss(rows: FloatArray, _: object) -> FloatArray:
            losses = np.empty(len(rows))
            for start in range(0, len(rows), block):
                outputs = self._outputs(rows[start : start + block], inputs)
                losses[start : start + block] = _loss(outputs, target)
            return losses

        return training_loss

    def fingerprint(self) -> dict[str, str]:
        digest = hashlib.sha256(f"{self.hidden} {self.samples.train}".encode())
        for signal in (*self.samples.inputs, self.samples.target):
            digest.update(signal.values.tobytes())
        return {"the network's data": digest.hexdigest()}

    def summarize(self, best: FloatArray, output: Path | None) -> dict[str, float]:
        inputs, target = self._scaled(slice(None))
        outputs = self._outputs(best[None], inputs)
        if output is not None:
            self._save_weights(best, output / "weights.json")
            self._save_predictions(outputs[0], output / "predictions.csv")
        train = self.samples.train
        if train == len(target):
            return {}
        return {"test_loss": float(_loss(outputs[:, train:], target[train:])[0])}

    def _scaled(self, part: slice) -> tuple[FloatArray, FloatArray]:
        inputs = np.array([signal.scaled()[part] for signal in self.samples.inputs])
        return inputs, self.samples.target.scaled()[part]

    def _layers(self, rows: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        hidden = self.hidden
        end = hidden * len(self.samples.inputs)
        weights = rows[:, :end].reshape(len(rows), hidden, -1)
        return weights, rows[:, end : end + hidden], rows[:, end + hidden : -1], rows[:, -1]

    def _outputs(self, rows: FloatArray, inputs: FloatArray) -> FloatArray:
        """Compute the network's outputs, one row for each row of weights.

        Sums are spelt out term by term. A matrix product adds in an order that depends on the size
        of the batch and on threads, and a run's history would then depend on them too.
        """
        negated_weights, negated_biases, _, _ = self._layers(-rows)
        _, _, output_weights, output_bias = self._layers(rows)
        units = negated_weights[:, :, :1] * inputs[0]
        for index in range(1, len(inputs)):
            units += negated_weights[:, :, index, None] * inputs[index]
        units += negated_biases[:, :, None]
        with np.errstate(over="ignore", under="ignore"):
            np.exp(units, out=units)
            units += 1.0
            np.divide(output_weights[:, :, None], units, out=units)
        outputs: FloatArray = units[:, 0] + output_bias[:, None]
        for index in range(1, self.hidden):
            outputs += units[:, index]
        return outputs

    def _save_weights(self, best: FloatArray, path: Path) -> None:
        names = ("hidden_weights", "hidden_biases", "output_weights", "output_bias")
        layers = zip(names, self._layers(best[None]), strict=True)
        content = {
            "inputs": [signal.description() for signal in self.samples.inputs],
            "target": self.samples.target.description(),
            **{name: layer[0].tolist() for name, layer in layers},
        }
        path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")

    def _save_predictions(self, outputs: FloatArray, path: Path) -> None:
        target, rows, train = self.samples.target, self.samples.rows, self.samples.train
        splits = ["train"] * train + ["test"] * (len(rows) - train)
        predicted = outputs * target.scale + target.offset
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["row", "split", "actual", "predicted"])
            writer.writerows(
                zip(rows.tolist(), splits, target.values.tolist(), predicted.tolist(), strict=True)
            )


def _loss(outputs: FloatArray, target: FloatArray) -> FloatArray:
    """Eq. 17: half the mean squared error."""
    errors = outputs - target
    errors *= errors
    losses: FloatArray = errors.sum(axis=1) / (2 * len(target))
    return losses
