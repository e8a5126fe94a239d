"""Time optpol's commands as a user runs them, and see how they grow with the horizon.

python benchmarks/speed.py [--runs N]        (needs a Unix, for the peak memory)
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

# By command: its welfare, from prototypes that share no code with optpol; then its budgets of
# solve seconds and megabytes.
COMMANDS = {
    "plan ert": (1765.959537, 1.5, 400),
    "plan ert --horizon 2500": (1765.957150, None, None),
    "solve henk --horizon 500": (15719.1269, 1, 600),
    "plan henk --horizon 500": (15728.6971, 4, 600),
    "sweep henk --over xi=0:60:13 --horizon 500": (15719.1269, 2.5, 600),
}


def measure(*arguments: str) -> dict[str, float]:
    """Wall seconds and peak megabytes of one whole process."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "optpol", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"optpol {' '.join(arguments)} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return {"wall": time.perf_counter() - began, "memory": usage.ru_maxrss * unit / 1e6}


def solve(command: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        figures = measure(*command.split(), "--no-plots", "--out", folder)
        summary = json.loads(Path(folder, "summary.json").read_text())
    welfare = summary.get("cells", [summary])[0]["welfare"]
    if abs(welfare / COMMANDS[command][0] - 1) > 1e-8:
        raise SystemExit(f"optpol {command} gives the wrong answer: {welfare}")
    return figures | {"solve": summary["solve_seconds"]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    # In turn, so that a change in the machine's speed hits all alike.
    rounds = [
        {"--help": measure("--help"), **{command: solve(command) for command in COMMANDS}}
        for _ in range(parser.parse_args().runs)
    ]
    rows: list[tuple[str, list[float], float | None]] = []
    for command, (_, seconds, megabytes) in COMMANDS.items():
        for figure, unit, budget in (
            ("solve", "s", seconds),
            ("wall", "s", None),
            ("memory", "MB", megabytes),
        ):
            rows.append(
                (f"{command}: {figure} ({unit})", [r[command][figure] for r in rounds], budget)
            )
    growth = [r["plan ert --horizon 2500"]["solve"] / r["plan ert"]["solve"] for r in rounds]
    rows.append(("plan ert, 2,500 over 250 weeks: solve", growth, 20))
    rows.append(("--help: wall (s)", [r["--help"]["wall"] for r in rounds], 0.3))
    print(f"{'':58}{'median':>8}{'min':>8}{'max':>8}{'budget':>8}")
    for label, values, budget in rows:
        cells = "".join(f"{f(values):8.3g}" for f in (median, min, max))
        print(f"{label:58}{cells}{budget or '':>8}")
    return int(any(budget and median(values) > budget for _, values, budget in rows))


if __name__ == "__main__":
    raise SystemExit(main())
