import enum
import json
from types import SimpleNamespace

import pandas as pd
import pytest

import rdim_dist
from rdim_dist.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*history")


def imported(history, space=None, goal="loss", **options):
    """The status of each row that is taken, by its rate."""
    optimizer = rdim_dist.Optimizer(
        space or {"rate": [0, 1]},
        5,
        history=history,
        goals={goal: "minimize"},
        algorithm="random",
        **options,
    )
    rows = optimizer.result.history
    return dict(zip(rows[next(iter(space or ["rate"]))], rows["status"], strict=True))


def table(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    return tmp_path / "t.csv"


@pytest.mark.parametrize(
    ("header", "states"),
    [
        ("trial_index,trial_status,loss,rate", "COMPLETED FAILED ABANDONED EARLY_STOPPED STALE"),
        ("trial_index,trial_status,loss,rate", "3 2 5 7 4 0"),
        ("number,state,loss,params_rate", "TrialState.COMPLETE FAIL PRUNED WAITING"),
        ("number,state,loss,params_rate", "1 3 2 0 4"),
        ("trial_id,status,loss,config/rate", "TERMINATED ERROR PAUSED PENDING"),
        ("run,Trial Status,loss,rate", "done failed dropped unheard-of"),
    ],
)
def test_a_state_means_what_it_means_in_its_tool(tmp_path, header, states):
    rows = [f"{i},{state},{-i},0.{i + 1}" for i, state in enumerate(states.split())]
    assert imported(table(tmp_path, "\n".join([header, *rows]))) == {0.1: "ok", 0.2: "error"}


def test_codes_of_an_unknown_tool_get_a_warning(tmp_path):
    with pytest.warns(match="the codes in status"):
        imported(table(tmp_path, "status,loss,rate\n1,1,0.1\n2,0,0.2"))


@pytest.mark.parametrize("form", ["mapping", "list", "two lists"])
def test_the_file_of_smac(tmp_path, form):
    names = ("config_id", "instance", "seed", "budget", "cost", "time", "status")
    trials = [(1, 9, 1), (2, 9, 4), (3, 9, 0), (4, 3, 1), (5, 9, 3)]
    data = [[id_, None, 0, budget, 1 / id_, 0.1, status] for id_, budget, status in trials]
    if form == "mapping":
        data = [dict(zip(names, trial, strict=True)) for trial in data]
    elif form == "two lists":
        words = {0: "RUNNING", 1: "SUCCESS", 3: "TIMEOUT", 4: "MEMOUT"}
        data = [[t[:4], [*t[4:6], {"__enum__": f"StatusType.{words[t[6]]}"}]] for t in data]
    configs = {str(id_): {"rate": id_ / 10} for id_ in range(1, 6)}
    (tmp_path / "runhistory.json").write_text(json.dumps({"data": data, "configs": configs}))
    taken = imported(tmp_path / "runhistory.json", goal="value")
    assert taken == {0.1: "ok", 0.2: "crashed", 0.5: "timeout"}


def test_tune_trials_that_were_cut_short_are_left_out():
    frame = pd.DataFrame(
        {"loss": [2, 1], "training_iteration": [9, 3], "config/net/rate": [0.1, 0.2]}
    )
    assert imported(frame, {"net.rate": [0, 1]}) == {0.1: "ok"}
    frame["config/epochs"] = [9, 3]
    assert len(imported(frame, {"net.rate": [0, 1], "epochs": [1, 9]})) == 2


def test_what_ax_calls_infeasible_is_left_out_unless_constraints_decide(tmp_path):
    path = table(
        tmp_path,
        "trial_index,arm_name,loss,size,rate,is_feasible\n0,0_0,2,1,0.1,True\n1,1_0,1,9,0.2,False",
    )
    assert list(imported(path)) == [0.1]
    assert list(imported(path, constraints=["size <= 5"])) == [0.1, 0.2]


@pytest.mark.parametrize(
    "cell", ["(np.float64({}), np.float32(-1.0))", "[{} -1.  ]", "array([{}, -1.], dtype=float32)"]
)
def test_optunas_constraints_are_read_as_numpy_prints_them(tmp_path, cell):
    rows = [f'{x},{x},"{cell.format(0.5 - x)}"' for x in (0.25, 0.75)]
    path = table(tmp_path, "\n".join(["value,params_rate,system_attrs_constraints", *rows]))
    assert rdim_dist.Optimizer({"rate": [0, 1]}, 5, history=path).result.x == {"rate": 0.75}
    with pytest.raises(InputError, match=r"t\.csv:2: system_attrs_constraints is \(g"):
        imported(table(tmp_path, "loss,params_rate,system_attrs_constraints\n1,0.1,(g)"))


@pytest.mark.filterwarnings("error")
def test_a_study_in_the_other_direction_gets_a_warning():
    columns = pd.MultiIndex.from_tuples([("value", ""), ("params", "rate")])
    study = SimpleNamespace(
        trials_dataframe=lambda: pd.DataFrame([[0.9, 0.1]], columns=columns),
        directions=[enum.IntEnum("StudyDirection", "MINIMIZE MAXIMIZE").MAXIMIZE],
    )
    assert (
        rdim_dist.Optimizer({"rate": [0, 1]}, 5, history=study, direction="maximize").result.fun
        == 0.9
    )
    with pytest.warns(match="was to maximize, but this run is to minimize"):
        rdim_dist.Optimizer({"rate": [0, 1]}, 5, history=study)


def test_a_state_is_not_told_as_a_value():
    optimizer = rdim_dist.Optimizer([(0, 1)], 5, algorithm="random")
    with pytest.raises(InputError, match="tell NaN"):
        optimizer.tell(optimizer.ask(1)[0], enum.IntEnum("TrialState", "COMPLETE FAIL").FAIL)
