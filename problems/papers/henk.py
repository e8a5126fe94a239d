"""The tables and figures of Benmir, Jaccard and Vermandel, and which recipe makes each."""

from optpol import Paper

from ..data.henk import recipe
from ..henk import model
from . import henk_estimated, henk_lockdown, henk_outbreak

paper = Paper(
    name="henk",
    title='Benmir, Jaccard and Vermandel, "Optimal monetary policy in an estimated SIR model"',
    notes=[
        "ECB Working Paper, 2023. The numbers are from its text and tables, not read off its "
        "curves, and we did not find the authors' code. Figures 3, 5 to 12, 14 and 15 use the "
        "paper's estimates. Weeks count from 0, but from 1 in Figure 3. A row without a unit has "
        "that of its panel."
    ],
    contents={
        "Table 1": "Calibration",
        "Table 2": "Maximum-likelihood estimates",
        "Figure 1": "Aggregate supply and demand in an outbreak",
        "Figure 2": "The observables",
        "Figure 3": "Generalised impulse responses, with and without the epidemic",
        "Figure 4": "Decomposition of the euro area's recession",
        "Figure 5": "An outbreak under the Taylor rule",
        "Figure 6": "Decomposition of consumption",
        "Figure 7": "Decomposition of inflation",
        "Figure 8": "Stabilisation against health",
        "Figure 9": "Ramsey against Taylor, without a lockdown",
        "Figure 10": "Welfare and wedges by the tightness of the lockdown",
        "Figure 11": "The epidemic under Ramsey policy, with and without a lockdown",
        "Figure 12": "The economy under Ramsey policy, with and without a lockdown",
        "Figure 13": "Ramsey policy as a counterfactual to the observed path",
        "Figure 14": "An outbreak with imperfect risk sharing",
        "Figure 15": "An outbreak with and without risk sharing",
    },
    not_computed={"Figure 1": "It is a diagram."},
    recipes={
        henk_estimated.responses: ["Figure 3"],
        henk_lockdown.tightness: ["Figure 10"],
        henk_outbreak.ramsey: ["Figure 9", "Figure 11", "Figure 12"],
        henk_outbreak.taylor: ["Table 1", "Figure 5", "Figure 6", "Figure 7", "Figure 8"],
        henk_outbreak.risk_sharing: ["Figure 14", "Figure 15"],
    },
    data_recipes={henk_estimated.estimation: ["Figure 2", "Table 2", "Figure 4", "Figure 13"]},
    model=model,
    credit=list(dict.fromkeys(source.credit for source in recipe.sources.values())),
)
