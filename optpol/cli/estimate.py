"""The command `estimate`."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

from optpol.cli.flags import model_flags, output_flags
from optpol.errors import InputError, SolveError

PURPOSE = "estimate parameters from data: a posterior, or maximum likelihood"
EXAMPLES = """examples:
  optpol estimate sirs --data us_weekly.csv us_monthly.csv --out runs/table2
  optpol estimate sirs --simulate --draws 0
  optpol estimate henk --data euro_area_weekly.csv --no-search

With --out, an estimation that was stopped resumes when it is run again. One that has not converged
is printed and written too, and exits with 1."""


def add_flags(parser: ArgumentParser) -> None:
    model_flags(parser)
    data = parser.add_argument_group("the data")
    data.add_argument(
        "--data", nargs="+", action="extend", metavar="FILE", help="CSV or Excel tables"
    )
    data.add_argument(
        "--sample", metavar="FIRST:LAST", help="use these periods; either may be open"
    )
    data.add_argument(
        "--simulate", action="store_true", help="draw the data from the model instead"
    )
    data.add_argument("--periods", type=int, metavar="N", help="how many to simulate")
    group = parser.add_argument_group("the estimation")
    group.add_argument("--fix", metavar="A,B", help="keep these at the model's values, or --set's")
    group.add_argument(
        "--no-search", action="store_true", help="only filter the data, at the model's values"
    )
    group.add_argument("--chains", type=int, default=4, metavar="N", help="how many (default: 4)")
    group.add_argument("--seed", type=int, default=0, metavar="S", help="of all draws (default: 0)")
    for flag, kind, metavar, text in (
        ("--draws", int, "N", "of each chain; 0 for the mode alone (default: until they converge)"),
        ("--horizon", int, "N", "how far agents look ahead, under the inversion filter"),
        ("--jobs", int, "N", "work in N processes (default: one a chain, at most one a core)"),
        ("--time-limit", float, "SECONDS", "stop after this long"),
    ):
        group.add_argument(flag, type=kind, metavar=metavar, help=text)
    group.add_argument("--verbose", action="store_true", help="print every stage")
    output_flags(parser)


def run(flags: Namespace) -> None:
    from optpol.api.estimating import estimate
    from optpol.cli.options import model_of, names_in
    from optpol.cli.output import folder_of, present
    from optpol.cli.progress import showing_progress

    if flags.path or flags.path_file or flags.statistic:
        raise InputError(
            "the data decide the shocks' paths, so --path and --path-file do not apply; nor does "
            "--statistic. Remove the flag."
        )
    if flags.drop or flags.objective or flags.objective_first or flags.discount:
        raise InputError(
            "an estimation has no planner, so --drop, --objective, --objective-first and "
            "--discount do not apply. Remove the flag."
        )
    if flags.periods is not None and not (flags.simulate and flags.periods > 1):
        raise InputError("--periods is the length of simulated data: 2 or more, with --simulate.")
    ends = [end.strip() or None for end in (flags.sample or ":").split(":")]
    if len(ends) != 2:
        raise InputError(f"--sample is '{flags.sample}'. Write FIRST:LAST, as in 2020-03:2020-12.")
    model = model_of(flags, estimating=True)
    declared = model._fields["estimation"]
    if flags.terminal != "model" and declared.filter == "kalman":
        raise InputError("the first-order solution has no horizon. Leave --terminal out.")
    # Chains have a bar of their own in a terminal.
    barred = sys.stderr.isatty() and bool(declared.priors)
    with showing_progress(flags.verbose, sweeping=barred):
        result = estimate(
            model,
            flags.data,
            simulate=flags.periods or flags.simulate,
            sample=(ends[0], ends[1]),
            fixed=names_in(flags.fix) or (),
            search=not flags.no_search,
            draws=flags.draws,
            chains=flags.chains,
            seed=flags.seed,
            horizon=flags.horizon,
            time_limit=flags.time_limit,
            jobs=flags.jobs,
            out=folder_of(flags),
            plots=not flags.no_plots,
            overwrite=flags.overwrite,
        )
    present(flags, result)
    if not result.converged:
        raise SolveError("the estimation has not converged; see the first warning.")
