"""Whatever an evaluation holds comes back from the store, and the tally ignores the order."""

import sqlite3

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rdim_dist.problem.outcomes.evaluations import FIELDS, Evaluations, Status
from rdim_dist.problem.outcomes.returned import outcome_of
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.space import Space
from rdim_dist.results.result import result_data
from rdim_dist.results.tally import Tally
from rdim_dist.store import layout

SPACE = Space.vector([(0, 1)])
CELLS = st.floats() | st.booleans() | st.text() | st.lists(st.floats(), max_size=3).map(np.array)
MARGINS = st.sampled_from([-1.0, 0.0, 2.0, np.nan, np.inf])
RESULTS = st.fixed_dictionaries(
    {"value": st.sampled_from([0.0, 1.0, 2.0, np.nan])},
    optional={
        "constraints": st.lists(MARGINS, max_size=2)
        | st.fixed_dictionaries({}, optional={"a": MARGINS, "b": MARGINS})
    },
)


def placed(one, id_):
    return one.set(ids=id_, points=np.zeros((1, 1)), rows=np.full((1, 1), id_ / 10))


@given(st.lists(st.dictionaries(st.sampled_from(["a", "b", 'é"']), CELLS), min_size=1, max_size=5))
def test_round_trip(rows):
    parts = [placed(Evaluations.one(cells), id_) for id_, cells in enumerate(rows)]
    parts[0].set(status=Status.TIMEOUT, cause="why", attempts=2, started=1.5, node="node")
    written = Evaluations.join(parts)
    connection = sqlite3.connect(":memory:")
    connection.executescript(layout.SCHEMA)
    connection.executemany(layout.INSERT, layout.rows_of(written))
    stored = connection.execute(f"SELECT {layout.COLUMNS} FROM evaluations").fetchall()
    connection.close()
    read = layout.evaluations_from(stored, SPACE)
    for name in FIELDS:
        assert repr(getattr(read, name).tolist()) == repr(getattr(written, name).tolist())
    for index, cells in enumerate(rows):
        assert repr(sorted(read.cells(index).items())) == repr(sorted(cells.items()))


@given(st.lists(RESULTS, min_size=1, max_size=6), st.randoms(use_true_random=False))
def test_tally_is_the_same_in_any_order_and_grouping(results, random):
    parts = [placed(outcome_of(result), id_) for id_, result in enumerate(results)]
    roles, added = Roles.of(SPACE, {"direction": "minimize"}), []
    whole, piecemeal = Tally(roles, lambda: [Evaluations.join(parts)]), Tally(roles, lambda: added)
    whole.recount()
    for part in random.sample(parts, len(parts)):
        added.append(part)
        piecemeal.add(part)
    first, second = (result_data(tally, "evaluations", 1, 1) for tally in (whole, piecemeal))
    for key in ("x", "fun", "nfail", "feasible", "violation"):
        assert first[key] == second[key]
    assert (whole.first_failure or [None])[0] == (piecemeal.first_failure or [None])[0]
