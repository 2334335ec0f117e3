"""Small studies, on disk and in memory."""

from rdim_dist.config import yaml_text
from rdim_dist.config.reader import Document
from rdim_dist.study.plan import make_plan
from rdim_dist.study.results import Cell, Measure, Results, Run
from tests.running import project

SPHERE = {"objective": {"python": "model.py:loss"}, "space": {"dim": 3, "bounds": [-1, 1]}}


def study_file(folder, body="", **keys):
    """Two algorithms and two seeds on the objective of `project`, inline."""
    project(folder, body)
    study = {
        "algorithms": [{"name": "rdim-pso", "swarm_size": 10}, {"name": "cso", "swarm_size": 10}],
        "problems": [SPHERE],
        "seeds": 2,
        "budget": 35,
        "execution": {"backend": "inline"},
        "output": "out",
    }
    (folder / "study.yaml").write_text(yaml_text.dump(study | keys))
    return folder / "study.yaml"


def plan_of(path, **settings):
    document = Document.read(path)
    document.override(settings)
    return make_plan(document)


def results_of(values, measure=Measure()):  # noqa: B008
    """From {problem: {algorithm: a value for each seed}}."""
    runs = [
        Run(Cell(algorithm, problem, seed), value, 10, curve=[] if value is None else [(4, value)])
        for problem, by_algorithm in values.items()
        for algorithm, finals in by_algorithm.items()
        for seed, value in enumerate(finals)
    ]
    algorithms = list(dict.fromkeys(name for named in values.values() for name in named))
    seeds = sorted({run.cell.seed for run in runs})
    return Results(algorithms, dict.fromkeys(values, measure), seeds, runs)
