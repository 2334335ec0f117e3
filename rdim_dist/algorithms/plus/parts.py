"""The parts of the method, as switches for the ablation in benchmarks/. Users never see them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parts:
    process: bool = True
    metric: bool = True
    polynomial: bool = True
    squares: bool = True
    minimizers: bool = True
    look_ahead: bool = True
    rivals: bool = True
    sweeps: bool = True
    jumps: bool = True
    recombination: bool = True
    restarts: bool = True
