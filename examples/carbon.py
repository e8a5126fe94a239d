from optpol import Model, Output, Param, Statistic, Var, Welfare

model = Model(
    time_unit="year",
    horizon=1200,
    parameters={
        "beta": Param(0.985, "discount factor"),
        "alpha": Param(0.3, "capital's share"),
        "nu": Param(0.04, "fossil energy's share"),
        "delta": Param(0.1, "depreciation"),
        "A": Param(17.5, "productivity"),
        "price": Param(0.4, "cost of energy, $ trillion per GtC"),
        "gamma": Param(2.4e-5, "share of output lost per GtC in the air"),
        "decay": Param(0.005, "share of that carbon absorbed in a year"),
        "rate": Param(0, "the rule's tax per unit of output", lower=0),
    },
    variables={
        "Y": Var("Output", unit="$ trillion", lower=0),
        "C": Var("Consumption", unit="$ trillion", lower=0),
        "K": Var("Capital", unit="$ trillion", lower=0),
        "E": Var("Emissions", unit="GtC", lower=0),
        "M": Var("Carbon above the pre-industrial level", unit="GtC"),
        "tax": Var("Carbon tax", unit="$ trillion per GtC"),
    },
    equations={
        "output": "Y = exp(-gamma*M)*A*K^alpha*E^nu",
        "energy": "nu*Y/E = price + tax",
        "saving": "1/C = beta/C(+1)*(alpha*Y(+1)/K(+1) + 1 - delta)",
        "capital": "K(+1) = (1 - delta)*K + Y - price*E - C",
        "carbon": "M(+1) = (1 - decay)*M + E",
    },
    rules={"tax": "tax = rate*Y"},
    welfare=Welfare("log(C)", discount="beta", consumption="C"),
    initial={"K": 250, "M": 300},
    outputs={"dollars": Output("1000*tax*12/44", "Carbon tax", "$ per tonne of CO2")},
    statistics={
        "first_tax": Statistic("first", "dollars", "Tax today", "$ per tonne of CO2"),
        "peak_carbon": Statistic("max", "M", "Peak carbon", "GtC"),
    },
    figures={"paths": ["dollars", "E", "M", "C"]},
)
