"""The command `irf`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from optpol.cli.flags import model_flags, output_flags, repeatable
from optpol.errors import InputError

PURPOSE = "find impulse responses, moments and the variance decomposition, to first order"
EXAMPLES = """examples:
  optpol irf sirs --over xi=0,0.1,0.5 --shocks eV --out runs/figure4
  optpol irf rbc.mod --periods 60"""


def add_flags(parser: ArgumentParser) -> None:
    model_flags(parser)
    group = parser.add_argument_group("the responses")
    repeatable(group, "--over", "NAME=VALUES", "overlay a comma list, or START:STOP:COUNT")
    group.add_argument(
        "--periods", type=int, metavar="N", help="how many (default: 100, or a .mod file's irf=)"
    )
    group.add_argument("--shocks", metavar="A,B", help="which (default: all that are active)")
    group.add_argument(
        "--instruments",
        metavar="A,B",
        help="what a timeless planner sets (default: the instruments without a rule)",
    )
    output_flags(parser)


def run(flags: Namespace) -> None:
    import optpol
    from optpol.cli.commands import _deliver, _folder
    from optpol.cli.options import grid_of, model_of, names_in
    from optpol.report.folders import check_destination

    if flags.path or flags.path_file or flags.statistic or flags.terminal != "model":
        raise InputError(
            "responses start from the steady state and have no horizon, so --path, --path-file, "
            "--statistic and --terminal do not apply. Remove the flag, or use solve."
        )
    if folder := _folder(flags):
        check_destination(folder, flags.overwrite, ["irf.csv", "report.html"])
    responses = optpol.irf(
        model_of(flags),
        grid_of(flags),
        periods=flags.periods,
        shocks=names_in(flags.shocks),
        instruments=names_in(flags.instruments),
    )
    _deliver(flags, responses)
