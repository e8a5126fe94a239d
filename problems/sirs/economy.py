"""The economy of Hamano and Katayama, "Epidemics and Macroeconomic Dynamics".

Numbers in comments are the paper's equations and sections. A period is a week, and S, I and R are
shares at its start.
"""

from optpol import Model, Output, Param, Statistic, Target, Var, Variant, Welfare

POPULATION = "% of population"
DEVIATION = "% from steady state"

VARIABLES = {
    "S": Var("Susceptible", lower=0),
    "I": Var("Infected", lower=0),
    "R": Var("Recovered or dead", lower=0),
    "T": Var("Newly infected", lower=0),
    "tau": Var("Probability of infection", lower=0, upper=1),
    "Cs": Var("Consumption, susceptible", lower=0),
    "Ci": Var("Consumption, infected", lower=0),
    "Cr": Var("Consumption, recovered", lower=0),
    "Ns": Var("Hours, susceptible", lower=0),
    "Ni": Var("Hours, infected", lower=0),
    "Nr": Var("Hours, recovered", lower=0),
    "C": Var("Aggregate consumption", lower=0),
    "N": Var("Aggregate hours", lower=0),
    "us": Var("Utility, susceptible"),
    "ui": Var("Utility, infected"),
    "ur": Var("Utility, recovered"),
    "Us": Var("Lifetime utility, susceptible"),
    "Ui": Var("Lifetime utility, infected"),
    "Ur": Var("Lifetime utility, recovered"),
    "lams": Var("Budget multiplier, susceptible"),
    "lami": Var("Budget multiplier, infected"),
    "lamr": Var("Budget multiplier, recovered"),
    "lamtau": Var("Multiplier on the probability of infection"),
    "w": Var("Real wage", lower=0),
    "Gam": Var("Lump-sum transfer"),
    "mu": Var("Containment rate"),
    "V": Var("Virus", lower=0),
    "A": Var("Technology", lower=0),
    "alpha": Var("Preference for consumption", lower=0),
    "theta": Var("Disutility of work", lower=0),
}
SHOCKS = {
    "V": "infection",
    "A": "technology",
    "alpha": "consumption preference",
    "theta": "disutility of work",
    "mu": "containment",
}
# Figures 1 to 4 show these in percent of the steady state.
PLOTTED = ("S", "I", "R", "T", "tau", "Cs", "Ci", "Cr", "Ns", "Ni", "Nr", "C", "N")

model = Model(
    name="sirs",
    description='Hamano and Katayama, "Epidemics and Macroeconomic Dynamics"',
    time_unit="week",
    horizon=2000,
    # The steady state is not optimal: a planner would contain even with no outbreak.
    against_no_shock=True,
    parameters={  # Section 3.1
        "beta": Param("0.96^(1/52)", "discount factor", lower=0, upper=0.999999),
        "phii": Param(0.8, "relative productivity of the infected", lower=0),
        "Abar": Param("58000/52/28", "productivity", lower=0),
        "thetabar": Param("1/28^2", "disutility of work", lower=0),
        # The paper does not state these two. They are Eichenbaum, Rebelo and Trabandt's.
        "pid": Param("7*0.005/18", "weekly probability of dying", lower=0, upper=1),
        "pir": Param("7/18 - pid", "weekly probability of recovering", lower=0, upper=1),
        "Sbar": Param(0.8, "susceptible in the steady state", lower=0, upper=1),
        # The paper rounds it to 0.15%; its pis implies this.
        "Tbar": Param(0.001496, "newly infected in the steady state", lower=0, upper=1),
        "share_c": Param("1/6", "share of infections from consuming", lower=0, upper=1),
        "share_n": Param("1/6", "share of infections from working", lower=0, upper=1),
        "pis": Param(
            "Tbar/(1 - Sbar - Tbar/(pir + pid))",
            "weekly probability of losing immunity",
            lower=0,
            upper=1,
        ),
        # As printed, these three contradict Table 1. Their targets replace them.
        "pi1": Param(1.1321e-7, "transmission through consumption", lower=0),
        "pi2": Param(1.4372e-4, "transmission through work", lower=0),
        "pi3": Param(0.10476, "transmission through other contact", lower=0),
        "pi4": Param(9.5304e-4, "transmission from the virus itself", lower=0),
        "xi": Param(0, "response of containment to new infections"),
        **{f"rho{x}": Param(0.95, f"persistence of {name}") for x, name in SHOCKS.items()},
        **{
            f"sigma{x}": Param(0.01, f"standard deviation of the {name} shock", lower=0)
            for x, name in SHOCKS.items()
        },
        "outbreak": Param(1, "infection shock in week 0, for solve, plan and tune"),
    },
    targets={
        "pi1": Target("pi1*Cs*I*Ci/tau = share_c"),
        "pi2": Target("pi2*Ns*I*Ni/tau = share_n"),
        "pi3": Target("T = Tbar"),
    },
    variables=VARIABLES,
    exogenous={f"e{x}": Param(0, f"{name.capitalize()} shock") for x, name in SHOCKS.items()},
    shocks={f"e{x}": f"sigma{x}" for x in SHOCKS},
    paths={"eV": {0: "outbreak"}},
    definitions={"u(c, n)": "alpha*log(c) - theta/2*n^2"},  # Section 2.8
    equations={
        # Section 2.1. Its law for R follows from adding up; all three laws have a unit root.
        "susceptible": "S(+1) = S + pis*R - T",
        "infected": "I(+1) = T + (1 - pir - pid)*I",
        "population": "S + I + R = 1",
        "new_infections": "T = tau*S",  # (1)
        # Section 2.2
        "utility_s": "us = u(Cs, Ns)",
        "value_s": "Us = u(Cs, Ns) + beta*((1 - tau)*Us(+1) + tau*Ui(+1))",
        "infection_risk": "tau = pi1*Cs*I*Ci + pi2*Ns*I*Ni + pi3*I + pi4*V",  # (2)
        "budget_s": "(1 + mu)*Cs = w*Ns + Gam",  # (3)
        "consumption_s": "alpha/Cs + lamtau*pi1*I*Ci = (1 + mu)*lams",
        "hours_s": "theta*Ns = w*lams + lamtau*pi2*I*Ni",
        "price_of_risk": "lamtau = beta*(Ui(+1) - Us(+1))"
        " + beta*lamtau(+1)*(pi1*Cs(+1)*Ci(+1) + pi2*Ns(+1)*Ni(+1) + pi3)*S",
        # Section 2.3
        "utility_i": "ui = u(Ci, Ni)",
        "value_i": "Ui = u(Ci, Ni) + beta*((1 - pir - pid)*Ui(+1) + pir*Ur(+1))",
        "budget_i": "(1 + mu)*Ci = w*phii*Ni + Gam",  # (4)
        "consumption_i": "alpha/Ci = (1 + mu)*lami",
        "hours_i": "theta*Ni = phii*w*lami",
        # Section 2.4
        "utility_r": "ur = u(Cr, Nr)",
        "value_r": "Ur = u(Cr, Nr) + beta*((1 - pis)*Ur(+1) + pis*Us(+1))",
        "budget_r": "(1 + mu)*Cr = w*Nr + Gam",  # (5)
        "consumption_r": "alpha/Cr = (1 + mu)*lamr",
        "hours_r": "theta*Nr = w*lamr",
        # Sections 2.5 to 2.7. C = A*N follows by Walras's law.
        "wage": "w = A",
        "government": "Gam = mu*C",
        "goods": "C = S*Cs + I*Ci + R*Cr",
        "labour": "N = S*Ns + I*Ni*phii + R*Nr",
        # Sections 2.1, 2.5 and 2.8
        "virus": "log(V) = rhoV*log(V(-1)) + eV",
        "technology": "log(A/Abar) = rhoA*log(A(-1)/Abar) + eA",
        "preference": "log(alpha) = rhoalpha*log(alpha(-1)) + ealpha",
        "disutility": "log(theta/thetabar) = rhotheta*log(theta(-1)/thetabar) + etheta",
    },
    rules={"mu": "mu = rhomu*mu(-1) + xi*log(T/steady(T)) + emu"},  # (6)
    welfare={  # Section 2.6 leaves out the recovered, a fifth of this population.
        "utilitarian": Welfare(
            first="S*Us + I*Ui + R*Ur", discount="beta", consumption=["Cs", "Ci", "Cr"]
        ),
    },
    steady_state={"V": 1, "A": "Abar", "alpha": 1, "theta": "thetabar", "mu": 0},
    initial={"S": "steady(S)", "I": "steady(I)"},
    variants={
        "printed": Variant(
            "the printed pi1, pi2 and pi3, which miss Table 1 (3.1)",
            parameters={"pi1": 1.1321e-7, "pi2": 1.4372e-4, "pi3": 0.10476},
        ),
        "figures": Variant(
            "shocks as large as in the paper's figures: 1 in the level of each process",
            parameters={
                **{"sigmaV": 1, "sigmaalpha": 1, "sigmamu": 1},
                **{"sigmaA": "1/Abar", "sigmatheta": "1/thetabar"},
            },
        ),
    },
    outputs={
        **{
            f"{x}_pct": Output(f"100*({x}/steady({x}) - 1)", VARIABLES[x].description, DEVIATION)
            for x in PLOTTED
        },
        "containment": Output("100*mu", "Containment rate", "%"),
    },
    statistics={
        "peak_infected": Statistic("max", "100*I", "Peak infected", POPULATION),
        "trough_consumption": Statistic("min", "C_pct", "Trough of consumption", DEVIATION),
        "first_containment": Statistic("first", "containment", "Containment at the start", "%"),
        "peak_containment": Statistic("max", "containment", "Peak containment", "%"),
    },
    figures={"paths": [*(f"{x}_pct" for x in PLOTTED), "containment"]},
)
