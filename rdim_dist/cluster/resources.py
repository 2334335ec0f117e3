"""How many evaluations fit on the nodes of a cluster."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from rdim_dist.config.schema import EvaluationSection

Node = Mapping[str, Any]
"""An entry of `ray.nodes()`."""


def task_options(evaluation: EvaluationSection) -> dict[str, Any]:
    """For `ray.remote`. Retries are the loop's; a fresh worker gives a GPU's memory back."""
    return {
        "num_cpus": evaluation.cpus,
        "num_gpus": evaluation.gpus,
        "resources": evaluation.resources,
        "max_retries": 0,
        "max_calls": 1 if evaluation.gpus else 0,
    }


def slots(nodes: Iterable[Node], evaluation: EvaluationSection) -> int:
    request = _request(evaluation)
    return sum(
        min(
            math.floor(node["Resources"].get(name, 0) / amount + 1e-9)
            for name, amount in request.items()
        )
        for node in nodes
        if node["Alive"]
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


def _request(evaluation: EvaluationSection) -> dict[str, float]:
    request = {"CPU": evaluation.cpus, "GPU": evaluation.gpus, **evaluation.resources}
    return {name: amount for name, amount in request.items() if amount > 0}


def _listed(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{amount:g} {name}" for name, amount in amounts.items())
