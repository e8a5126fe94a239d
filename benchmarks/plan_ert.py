"""Time `optpol plan ert` as a user runs it, and see how it grows with the horizon.

python benchmarks/plan_ert.py [--runs N]        (needs a Unix, for the peak memory)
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

# The optimum at each horizon, from two prototypes that share no code with optpol.
WELFARE = {250: 1765.959537, 2500: 1765.957150}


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


def plan(horizon: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        figures = measure("plan", "ert", "--horizon", str(horizon), "--no-plots", "--out", folder)
        summary = json.loads(Path(folder, "summary.json").read_text())
    if abs(summary["welfare"] - WELFARE[horizon]) > 1e-5:
        raise SystemExit(f"wrong answer at {horizon} weeks: {summary['welfare']}")
    return figures | {"solve": summary["solve_seconds"]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    # In turn, so that a change in the machine's speed hits all three alike.
    rounds = [(plan(250), plan(2500), measure("--help")) for _ in range(parser.parse_args().runs)]
    rows = [
        ("250 weeks, solve time with checks (s)", [a["solve"] for a, _, _ in rounds], 1.5),
        ("250 weeks, whole process (s)", [a["wall"] for a, _, _ in rounds], None),
        ("250 weeks, peak memory (MB)", [a["memory"] for a, _, _ in rounds], 400),
        ("2,500 over 250 weeks, solve time", [b["solve"] / a["solve"] for a, b, _ in rounds], 20),
        ("2,500 over 250 weeks, memory", [b["memory"] / a["memory"] for a, b, _ in rounds], None),
        ("--help, whole process (s)", [c["wall"] for _, _, c in rounds], 0.3),
    ]
    print(f"{'':40}{'median':>8}{'min':>8}{'max':>8}{'budget':>8}")
    for label, values, budget in rows:
        cells = "".join(f"{f(values):8.3g}" for f in (median, min, max))
        print(f"{label:40}{cells}{budget or '':>8}")
    return int(any(budget and median(values) > budget for _, values, budget in rows))


if __name__ == "__main__":
    raise SystemExit(main())
