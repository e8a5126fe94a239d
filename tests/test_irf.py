"""The command irf and its files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import optpol

SOURCE = """
from optpol import Model, Output
model = Model(
    parameters={"rho": 0.5, "sigma": 2, "x_e": 0},
    variables={"x": "<b>Level</b>", "y": "Still"},
    exogenous={"e": 0, "u": 0},
    shocks={"e": "sigma", "u": 0},
    equations={"x": "x = rho*x(-1) + e + u", "y": "y = 1"},
    outputs={
        "twice": "2*x",
        "next": Output("twice(+1)", "Expected"),
        "price": "x + 0.9*price(+1)",
        "size": "abs(x)",
    },
)
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "ar.py").write_text(SOURCE)
    return tmp_path / "ar.py"


def test_the_files_of_one_case(cli, file):
    status, printed, _ = cli("irf", file, "--set", "rho=0.6", "--out", "run")
    assert status == 0
    assert "x 0 2.5 0.6000 100.00 0.00" in printed
    table = pd.read_csv("run/irf.csv")
    assert list(table) == ["t", "x_e", "y_e"]
    assert table.t.tolist() == list(range(1, 101))
    assert np.allclose(table.x_e, 2 * 0.6 ** np.arange(100)) and not table.y_e.any()
    outputs = pd.read_csv("run/irf_outputs.csv")
    assert list(outputs) == ["t", "twice_e", "next_e"]
    assert np.allclose(outputs.next_e, 1.2 * table.x_e)
    summary = json.loads(Path("run/summary.json").read_text())
    assert (summary["format_version"], summary["parameters"]["rho"]) == (1, 0.6)
    assert "'price', 'size'" in summary["notes"][0]
    assert {"e.png", "e.pdf", "moments.csv", "report.html"} <= set(summary["files"])
    assert cli("irf", file, "--out", "run")[0] == 2


def test_an_overlay_stacks_its_cases(cli, file):
    arguments = ("--over", "rho=0,0.5", "--over", "sigma=0:1:2", "--periods", 2, "--no-plots")
    assert cli("irf", file, *arguments, "--out", "run")[0] == 0
    table = pd.read_csv("run/irf.csv")
    assert list(table) == ["t", "rho", "sigma", "x_e", "y_e"]
    assert table.x_e.tolist() == [0, 0, 1, 0, 0, 0, 1, 0.5]
    assert pd.read_csv("run/moments.csv")["std"][6] == pytest.approx(0.75**-0.5)
    responses = optpol.irf(file, {"rho": [0, 0.5]})
    assert responses.moments.autocorrelation[0.5, "x"] == pytest.approx(0.5)
    assert "rho" not in responses.parameters
    assert [line.get_ydata()[1] for line in responses.plot("e").axes[0].lines[:2]] == [0, 1]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("--over rho=0.5,2", 1, "at rho = 2: no stable solution"),
        ("--over roh=1,2", 2, "Did you mean 'rho'"),
        ("--over rho=0:1:100", 2, "at most 24"),
        ("--over x_e=0,1", 2, "two columns"),
        ("--periods -1", 2, "number of periods"),
        ("--periods 1000000000", 2, "too many"),
        ("--shocks E", 2, "Did you mean 'e'"),
        ("--shocks u", 2, "deviation of 'u' is 0"),
        ("--path e=1", 2, "--path"),
    ],
)
def test_bad_requests_write_nothing(cli, file, arguments, status, cause):
    found, _, error = cli("irf", file, *arguments.split(), "--out", "run")
    assert (found, cause in error, Path("run").exists()) == (status, True, False), error
