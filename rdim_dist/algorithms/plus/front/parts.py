"""The parts of the method, as switches for the ablation in benchmarks/. Users never see them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FrontParts:
    directions: bool = True
    inverse_model: bool = True
    lag: bool = True
