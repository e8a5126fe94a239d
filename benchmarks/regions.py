"""An SIR-macro economy of many regions, each with 20 equations a week, that infect one another.

A region is the economy of Eichenbaum, Rebelo and Trabandt. The outbreak starts in the first, and
a share of everyone's contacts is with the two neighbours on a ring.
"""

from typing import Any

from optpol import Model, Var, Variant, Welfare

_REGION = {
    "risk": "tau# = (pi1*cs#*ci# + pi2*ns#*ni# + pi3)*J#",
    "contacts": "J# = (1 - travel)*I# + travel*(I< + I>)/2",
    "infections": "T# = tau#*S#",
    "susceptible": "S#(+1) = S# - T#",
    "infected": "I#(+1) = I# + T# - (pir + pid)*I#",
    "recovered": "R#(+1) = R# + pir*I#",
    "deceased": "D#(+1) = D# + pid*I#",
    "budget_s": "(1 + mu#)*cs# = A*ns# + G#",
    "budget_i": "(1 + mu#)*ci# = A*phi*ni# + G#",
    "budget_r": "(1 + mu#)*cr# = A*nr# + G#",
    "consumption": "C# = S#*cs# + I#*ci# + R#*cr#",
    "rebate": "mu#*C# = G#*(S# + I# + R#)",
    "hours_s": "theta*ns# = A*(1/cs# + L#*pi1*J#*ci#)/(1 + mu#) + L#*pi2*J#*ni#",
    "hours_i": "theta*ni# = A*phi/((1 + mu#)*ci#)",
    "hours_r": "theta*nr# = A/((1 + mu#)*cr#)",
    "fear": "L# = beta*(Ui#(+1) - Us#(+1))",
    "value_s": "Us# = u(cs#, ns#) + beta*((1 - tau#)*Us#(+1) + tau#*Ui#(+1))",
    "value_i": "Ui# = u(ci#, ni#) + beta*((1 - pir - pid)*Ui#(+1) + pir*Ur#(+1))",
    "value_r": "Ur# = u(cr#, nr#) + beta*Ur#(+1)",
}
_SHARES = ("S", "I", "R", "D")
_POSITIVE = ("cs", "ci", "cr", "ns", "ni", "nr", "C")
_OTHERS = ("tau", "J", "T", "G", "L", "Us", "Ui", "Ur", "mu")


def regions(count: int) -> dict[str, Any]:
    """The arguments of `Model` that depend on the number of regions."""

    def each(texts: dict[str, str]) -> dict[str, str]:
        return {
            f"{name}{k}": text.replace("#", str(k))
            .replace("<", str((k - 1) % count))
            .replace(">", str((k + 1) % count))
            for k in range(count)
            for name, text in texts.items()
        }

    variables = {name: Var(lower=0) for name in each(dict.fromkeys(_SHARES + _POSITIVE, ""))}
    healthy = each({"S": "1", "I": "0", "R": "0", "D": "0"})
    total = " + ".join(each({"": "S#*Us# + I#*Ui#"}).values())
    return {
        "variables": variables | dict.fromkeys(each(dict.fromkeys(_OTHERS, "")), Var()),
        "equations": each(_REGION),
        "rules": each({"mu": "mu# = 0"}),
        "welfare": Welfare(first=f"({total})/{count}", discount="beta"),
        "steady_state": healthy,
        "initial": healthy | {"S0": "0.999", "I0": "0.001"},
        "terminal": each({name: f"steady({name}#)" for name in ("Us", "Ui", "Ur")}),
    }


model = Model(
    parameters={
        "A": 39.8,
        "theta": 36,
        "beta": "0.96^(1/52)",
        "phi": 0.8,
        "pid": "0.01*7/18",
        "pir": "0.99*7/18",
        "gamma": 0.6165307232,
        "pi1": "gamma/3*theta/A^2",
        "pi2": "gamma/3*theta",
        "pi3": "gamma/3",
        "travel": 0.05,
    },
    definitions={"u(c, n)": "log(c) - theta/2*n^2"},
    **regions(1),
    variants={"ten": Variant("Ten regions", **regions(10))},
    horizon=250,
    time_unit="week",
)
