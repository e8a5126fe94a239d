"""How time and memory grow with the horizon, the equations and the cells of a sweep.

python benchmarks/scale.py [--runs N]
"""

import argparse
from pathlib import Path

from processes import middle, optpol, ratio

_GRID = "sweep henk --horizon 500 --over xi=0:30:40 --over phi_pi=1.5:2.5:25"
_REGIONS = str(Path(__file__).with_name("regions.py"))

# What grows, from the first command to the second.
PAIRS = {
    "`plan ert`, 250 to 2,500 weeks": ("plan ert", "plan ert --horizon 2500"),
    "`solve henk`, 500 to 5,000 weeks": ("solve henk --horizon 500", "solve henk --horizon 5000"),
    "`plan henk`, 500 to 5,000 weeks": ("plan henk --horizon 500", "plan henk --horizon 5000"),
    "`solve`, 20 to 200 equations": ("solve REGIONS", "solve REGIONS --variant ten"),
    "`plan`, 20 to 200 equations": ("plan REGIONS", "plan REGIONS --variant ten"),
    "1,000 cells, one process to two": (_GRID, f"{_GRID} --jobs 2"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs = parser.parse_args().runs
    print("| | Process (s) | Ratio | Solve (s) | Ratio | MB | Ratio |")
    for label, commands in PAIRS.items():
        words = [[_REGIONS if w == "REGIONS" else w for w in c.split()] for c in commands]
        small, large = zip(*([optpol(*each) for each in words] for _ in range(runs)), strict=True)
        cells = [
            f"{middle(small, f):.3g} to {middle(large, f):.3g} | {ratio(large, small, f):.2g}"
            for f in ("wall", "solve", "megabytes")
        ]
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
