from optpol import Model, Var, Welfare, plan, solve

model = Model(
    parameters={"alpha": 0.36, "beta": 0.96, "k0": 0.02},
    variables={
        "k": Var("Capital", lower=0),
        "c": Var("Consumption", lower=0),
        "s": Var("Saving rate", lower=0, upper=1),
    },
    equations={
        "capital": "k(+1) = s*k^alpha",
        "spending": "c = (1 - s)*k^alpha",
    },
    rules={"s": "s = 0.2"},  # in force until a planner takes over
    welfare=Welfare("log(c)", discount="beta", consumption="c"),
    initial={"k": "k0"},
    horizon=500,
)

if __name__ == "__main__":
    print(solve(model).paths.head())
    best = plan(model, constraints={"cap": "k <= 0.18"})
    print(best)  # welfare, the gain in consumption, the checks
    print(best.multipliers["cap"].max())  # the shadow price of the cap
