"""How many evaluations fit on the nodes of a cluster."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from rdim_dist.config.schema import EvaluationSection

Node = Mapping[str, Any]
"""An entry of `ray.nodes()`."""

ELASTIC = "rdim-dist-elastic"
"""A resource that marks a private Ray on which `execution.workers` may exceed the cores."""

_DEVICES = {"GPU", "TPU", "NPU", "HPU", "neuron_cores", "RBLN", "FURIOSA", "TTNPU", "MBLT", "MLU"}
"""Ray takes a fraction of these from one device, and never adds up the remainders of several."""


def task_options(evaluation: EvaluationSection) -> dict[str, Any]:
    """Return the options for `ray.remote`.

    Ray does not retry, since the search loop does. With GPUs, each task gets a new worker process,
    which frees the GPU's memory.
    """
    custom = dict(evaluation.resources)
    return {
        "memory": math.ceil(custom.pop("memory", 0)) or None,
        "num_cpus": evaluation.cpus,
        "num_gpus": evaluation.gpus,
        "resources": custom,
        "max_retries": 0,
        "max_calls": 1 if evaluation.gpus else 0,
    }


def slots(nodes: Iterable[Node], evaluation: EvaluationSection) -> int:
    return sum(slots_in(node["Resources"], evaluation) for node in nodes if node["Alive"])


def slots_in(offer: Mapping[str, float], evaluation: EvaluationSection) -> int:
    request = _request(evaluation)
    return min(_shares(name, offer.get(name, 0), need) for name, need in request.items())


def too_small(offer: Mapping[str, float], evaluation: EvaluationSection) -> str:
    offered = {name: offer.get(name, 0) for name in _request(evaluation)}
    return (
        f"one evaluation needs {needs(evaluation)}, but this worker has {_listed(offered)}. Give "
        "it more, or lower evaluation.cpus, gpus or resources."
    )


def unmet(nodes: Iterable[Node], evaluation: EvaluationSection, is_private: bool) -> str:
    request = _request(evaluation)
    offers = [node["Resources"] for node in nodes if node["Alive"]]
    most = {name: max((offer.get(name, 0) for offer in offers), default=0) for name in request}
    remedy = (
        "join a cluster that has it"
        if is_private
        else "set execution.autoscale: true to wait for a node"
    )
    return (
        f"no node has what one evaluation needs: {_listed(request)}. The most on one node is "
        f"{_listed(most)}. Lower evaluation.cpus, gpus or resources, or {remedy}."
    )


def needs(evaluation: EvaluationSection) -> str:
    """What one evaluation asks for, as in "4 CPU, 0.5 GPU"."""
    return _listed(_request(evaluation))


def _shares(name: str, total: float, amount: float) -> int:
    if name in _DEVICES and amount < 1:
        return math.floor(total) * math.floor(1 / amount + 1e-9)
    return math.floor(total / amount + 1e-9)


def _request(evaluation: EvaluationSection) -> dict[str, float]:
    request = {"CPU": evaluation.cpus, "GPU": evaluation.gpus, **evaluation.resources}
    return {name: amount for name, amount in request.items() if amount > 0}


def _listed(amounts: Mapping[str, float]) -> str:
    return ", ".join(
        f"{amount / 1e9:.3g} GB of memory" if name == "memory" else f"{amount:g} {name}"
        for name, amount in amounts.items()
    )
