"""No limit is silently void, and an option that cannot act says so."""

import pandas as pd
import pytest

import rdim_dist
from rdim_dist.config import yaml_text

pytestmark = pytest.mark.filterwarnings("error")
SERIES = pd.Series({"north": 1, "south": 2})
SPACE = {"a": [0, 1], "b": {"low": 0, "high": 1, "when": "a > 0.5"}}


def run(function=lambda x: x["a"], budget=3, space=SPACE, **options):
    return rdim_dist.minimize(
        function, space, budget, backend="inline", algorithm="random", **options
    )


def steps(name, count):
    def train(x):
        yield from ({name: x["a"] + 1 / (step + 1)} for step in range(count))
        return {"loss": x["a"]}

    return {"function": train, "goals": {"loss": "minimize"}, "budget": 12, "swarm_size": 4}


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        *(
            ({"constraints": text}, "while b is inactive.* otherwise: 0")
            for text in ("a + b <= 2", "max(a, b) <= 1", "a <= 1 and b <= 1")
        ),
        ({"function": lambda x: {"value": 1, "pi": 9}, "constraints": "pi + a < 5"}, "`pi`"),
        ({"function": lambda x: {"value": 1, "a.b": 1, "a": {"b": 2}}}, "two outputs are called"),
        ({"gpus": 1}, "gpus: has no effect with the inline backend"),
        ({"workers": 4, "swarm_size": 4}, "workers: has no effect"),
        ({"space": SPACE | {"a": {"values": [0, 0.5]}}}, "b.when: holds for no point"),
        (
            {
                "function": lambda x: {"p": SERIES, "q": SERIES[::-1]},
                "goals": {"max(p - q)": "minimize"},
            },
            "p and q have different labels",
        ),
        ({"stall": 9}, "stall: has no effect"),
        ({"x0": [{"a": n / 10} for n in range(4)]}, "has 4 points, but the budget"),
        ({"prune": True}, "reports no steps"),
        (steps("other", 5) | {"prune": True}, "no step gives the goal loss"),
        (steps("loss", 5) | {"prune": {"after": 5}}, "end after 5 steps.* Lower prune.after"),
        (steps("loss", 5) | {"prune": True, "budget": 4}, "first 4 evaluations always finish"),
    ],
)
def test_it_is_said_once(options, warning):
    with pytest.warns(match=warning) as caught:
        run(**options)
    assert len(caught) == 1


@pytest.mark.parametrize("text", ["b + 1 <= 2", "a * b <= 1", "b <= a", "a <= 0.5 or b <= 1"])
def test_a_limit_on_a_conditional_variable_alone_needs_no_word(text):
    assert run(constraints=text).feasible


def test_aliases_count_by_their_size():
    text = f"a: &a {{{'k' * 1000}: {'x' * 9000}}}\nb: &b [{'*a, ' * 99}]\nc: [{'*b, ' * 99}]"
    with pytest.raises(yaml_text.YamlError, match="20,000,000 characters"):
        yaml_text.parse(text)
