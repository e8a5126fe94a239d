"""Chamley's problem, the optimal taxes on capital and labour.

The capital tax stays at its ceiling for a while, and then vanishes.
"""

from optpol import Model, Var, Welfare, plan

model = Model(
    time_unit="year",
    horizon=150,
    parameters={"beta": 0.96, "alpha": 0.33, "delta": 0.08, "sigma": 2, "chi": 2, "g": 0.1},
    variables={
        "c": Var("Consumption", lower=0),
        "n": Var("Hours", lower=0),
        "k": Var("Capital", lower=0),
        "b": Var("Public debt"),
        "r": Var("Return on capital"),
        "w": Var("Wage"),
        "tk": Var("Tax on capital income"),
        "tn": Var("Tax on labour income"),
    },
    equations={
        "return": "r = alpha*(k/n)^(alpha - 1) - delta",
        "wage": "w = (1 - alpha)*(k/n)^alpha",
        "goods": "c + g + k(+1) = k^alpha*n^(1 - alpha) + (1 - delta)*k",
        "saving": "c^(-sigma) = beta*c(+1)^(-sigma)*(1 + (1 - tk(+1))*r(+1))",
        "work": "chi*n = (1 - tn)*w*c^(-sigma)",
        "budget": "b(+1) = (1 + (1 - tk)*r)*b + g - tk*r*k - tn*w*n",
    },
    rules={"tk": "tk = 0.3", "tn": "tn = 0.05 + 0.2*b"},
    constraints={"ceiling": "tk <= 1"},
    welfare=Welfare("c^(1 - sigma)/(1 - sigma) - chi*n^2/2", discount="beta", consumption="c"),
    initial={"k": "steady(k)", "b": "steady(b)"},
)

if __name__ == "__main__":
    best = plan(model)
    print(best, best.paths[["tk", "tn", "b"]].head(8), sep="\n")
