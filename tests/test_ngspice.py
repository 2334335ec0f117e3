"""The amplifier example, on the real simulator."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import rdim_dist

EXAMPLE = Path(__file__).parents[1] / "examples/ngspice_amplifier"


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_amplifier(tmp_path):
    settings = {"stop.evaluations": 80, "execution.backend": "inline"}
    result = rdim_dist.run(EXAMPLE / "config.yaml", settings=settings, output=tmp_path / "run")
    assert (result.feasible, result.nfev, result.nfail) == (True, 80, 0)

    # The simulator, run by hand on the answer, must agree.
    (tmp_path / "best.cir").write_text((EXAMPLE / "amp.cir").read_text().format(**result.x))
    printed = subprocess.check_output(["ngspice", "-b", "best.cir"], cwd=tmp_path, text=True)
    figures = dict(re.findall(r"(power|gain_db|THD)[ =:]+(\S+)", printed))
    assert float(figures["power"]) == result.fun < 0.012
    assert float(figures["gain_db"]) >= 26 and float(figures["THD"]) <= 2
    assert result.x["r2"] <= 20 * (result.x["re1"] + result.x["re2"])
