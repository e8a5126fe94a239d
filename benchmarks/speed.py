"""Time optpol beside Dynare and econpizza, after checking that the answers agree.

python benchmarks/speed.py [--runs N] [--dynare FOLDER] [--econpizza PYTHON]
"""

import argparse
import re
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from processes import Measured, measure, middle, optpol, ratio

PEERS = Path(__file__).with_name("peers")


@dataclass(frozen=True)
class Case:
    command: str
    peer: str
    # The least that the peer's time over optpol's should be, as whole processes.
    wanted: float = 0.0
    # How far welfare may differ.
    tolerance: float = 1e-5


# The peer's HeNK files end on "no change", which matters once a lockdown draws the epidemic out.
DYNARE = [
    Case("plan ert", "ert -DRAMSEY", 2),
    Case("plan henk --horizon 500", "henk_ramsey", 2, 1e-4),
    Case(
        "sweep henk --over xi=0:60:13 --horizon 500 --terminal no-change", "henk_taylor -DSWEEP", 1
    ),
    Case("solve henk --horizon 500", "henk_taylor", 1 / 1.5, 1e-4),
]
ECONPIZZA = Case("solve ert", "ert_econpizza.py")


def dynare(library: str, arguments: str) -> Measured:
    """Its solve time leaves out Octave's start and the preprocessor."""
    with tempfile.TemporaryDirectory() as folder:
        name = f"{arguments.split()[0]}.mod"
        text = (PEERS / name).read_text().replace("\ninitval;", "\nbegan = tic;\ninitval;")
        Path(folder, name).write_text(f"{text}\nfprintf('seconds %f\\n', toc(began));\n")
        script = f"addpath('{library}'); dynare {arguments}"
        return with_answers(measure(["octave", "--eval", script], folder))


def econpizza(python: str, script: str) -> Measured:
    """Its solve time includes the compilation."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(PEERS, folder, dirs_exist_ok=True)
        return with_answers(measure([python, script], folder))


def with_answers(run: Measured) -> Measured:
    welfare = tuple(map(float, re.findall(r"welfare (\S+)", run.output)))
    seconds = re.findall(r"^seconds (\S+)", run.output, re.MULTILINE)
    return replace(run, welfare=welfare, solve=float(seconds[0]))


def compared(case: Case, peer: Callable[[str], Measured], name: str, runs: int) -> bool:
    pairs = [(optpol(*case.command.split()), peer(case.peer)) for _ in range(runs + 1)]
    ours, theirs = zip(*pairs[1:], strict=True)
    # A peer also prints the steps of its homotopy.
    answers = zip(ours[0].welfare, theirs[0].welfare[-len(ours[0].welfare) :], strict=True)
    if (gap := max(abs(a - b) for a, b in answers)) > case.tolerance:
        raise SystemExit(f"optpol {case.command} and {name} differ in welfare by {gap:.2g}")
    cells = [
        f"{middle(ours, figure):{form}} | {middle(theirs, figure):{form}}"
        + (f" | {ratio(theirs, ours, figure):.1f}" if form == ".2f" else "")
        for figure, form in (("wall", ".2f"), ("solve", ".2f"), ("megabytes", ".0f"))
    ]
    print(f"| `{case.command}` | {name} | {' | '.join(cells)} |", flush=True)
    return ratio(theirs, ours, "wall") >= case.wanted


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--dynare", default="/usr/lib/dynare/matlab", help="its matlab folder")
    parser.add_argument("--econpizza", metavar="PYTHON", help="an interpreter that has it")
    flags = parser.parse_args()
    if not (shutil.which("octave") and Path(flags.dynare).is_dir()):
        raise SystemExit("This needs Octave and Dynare. Install them, or give --dynare FOLDER.")
    print("| | Peer | Process (s) | Peer's | Ratio | Solve (s) | Peer's | Ratio | MB | Peer's |")
    met = [compared(case, partial(dynare, flags.dynare), "Dynare", flags.runs) for case in DYNARE]
    if flags.econpizza:
        compared(ECONPIZZA, partial(econpizza, flags.econpizza), "econpizza", flags.runs)
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
