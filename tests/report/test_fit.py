import numpy as np
import pytest

import rdim_dist
from rdim_dist.report.fit import fit
from rdim_dist.report.run_data import read_run
from rdim_dist.report.wording import with_error
from tests.report.runs import line, real, text_of

pytestmark = pytest.mark.filterwarnings("error")


def test_the_fit_is_drawn_over_the_data_with_its_residuals(tmp_path):
    (tmp_path / "gauge.csv").write_text("time,seen\n1,2.5\n2,\n3,5\n")
    match = {
        "flow": {"data": tmp_path / "gauge.csv", "column": "seen", "along": "time", "sigma": 2}
    }

    def model(x):
        return {"time": [0, 1.5, 9], "flow": x[0] * np.array([0, 1.5, 9])}

    folder = real(tmp_path / "run", model, [(0, 5)], 1, x0=[2], match=match)
    over_data, residuals = fit(read_run(folder)).axes
    assert line(over_data, "data") == [[1, 2.5], [3, 5]]
    assert line(over_data, "best fit") == [[1, 2], [1.5, 3], [3, 6]]
    assert residuals.lines[-1].get_xydata().tolist() == [[1, -0.25], [3, 0.5]]


def test_fitted_values_come_with_their_errors_or_the_reason_for_none(tmp_path):
    def model(point):
        return {"level": np.full(4, point["mean"]), "peak": 7.0}

    match = {"level": {"value": [1, 2, 3, 4], "sigma": 0.5}, "peak": {"value": 9, "sigma": 1}}
    space = {"mean": [0, 9], "idle": [0, 1]}
    rdim_dist.minimize(model, space, 48, match=match, output=tmp_path, backend="inline", seed=1)
    text = text_of(tmp_path)
    assert "mean 2.50 ± 0.25" in text and "No standard error for idle" in text
    assert "level 4 numbers 1.118 20 83% peak 9 (model: 7) 2 4 17%" in text
    assert "The model misses the data. The reduced chi-square is" in text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.14159, 0.0123, "3.142 ± 0.012"),
        (1234.5, 20.4, "1234 ± 20"),
        (1.23456e-9, 2e-12, "1.2346e-09 ± 2.0e-12"),
        (0.0, 0.5, "0.00 ± 0.50"),
        (41.990360292103304, 0.53, "41.99 ± 0.53"),
        (4712.3, 130, "4710 ± 130"),
        (1.2345, 0.0996, "1.23 ± 0.10"),
        (2.5, 0.0, "2.5 ± 0"),
    ],
)
def test_a_value_has_as_many_digits_as_its_error_allows(value, error, text):
    assert with_error(value, error) == text
