"""Figures 7 to 10: fit the first weeks for each effective population, and keep the good fits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import epitide
from epitide.studies.findings import Findings
from epitide.studies.korea_germany.countries import FIRST, GERMANY, KOREA, LAST, SERIES, Country
from epitide.studies.tables import course

LEAST_R2 = 0.995
DURATIONS = {"tau_r": 10, "tau_d": 18}
# The paper steps by 0.05% up to 10%, but its Korean results lie below the first such step.
PERCENTS = np.concatenate([np.arange(1, 20), np.arange(20, 1001, 5)]) / 100


@dataclass(frozen=True)
class Prediction:
    """One of the paper's figures, with the lowest and highest values among its kept fits."""

    figure: int
    country: Country
    model: str
    fitted_to: str
    published: dict[str, tuple[float, float]]

    @property
    def name(self) -> str:
        return f"{self.country.key}_{self.model.replace('-', '_')}"


PREDICTIONS = (
    Prediction(7, GERMANY, "seird-age", "2020-03-17",
               {"N_percent": (0.25, 0.40), "P_inf": (0.155, 0.162)}),
    Prediction(8, GERMANY, "sird", "2020-03-17",
               {"N_percent": (0.15, 0.2), "beta": (0.247, 0.279), "I0": (11, 30)}),
    Prediction(9, KOREA, "seird-age", "2020-03-06",
               {"N_percent": (0.03, 0.04), "P_inf": (0.80, 0.85)}),
    Prediction(10, KOREA, "sird", "2020-03-06",
               {"N_percent": (0.02, 0.03), "beta": (0.345, 0.436), "I0": (23, 65)}),
)  # fmt: skip


def predict(prediction: Prediction, findings: Findings) -> None:
    country = prediction.country
    findings.section = f"Predictions for {country.name}"
    findings.assumptions.append(
        "For predictions the paper takes τ_r and τ_d from clinical studies without saying which. "
        "We take 10 and 18 days, which it cites, and no intervention, since it gives no values."
    )
    model = epitide.load_model("sird") if prediction.model == "sird" else country.age_model()
    model, reported = model.with_values(DURATIONS), country.reports()
    if model.strata:
        findings.assumptions.append(f"{country.name}: {model.strata.description}")
    scan = _scan(prediction, model, reported["active"].iloc[0], findings.seed)
    findings.tables[f"scan_{prediction.name}"] = scan.reset_index()
    kept = scan[scan["r2"] >= LEAST_R2]
    _compare(findings, prediction, kept.reset_index())
    wanted = sorted({*kept.index, *prediction.published["N_percent"]})
    runs = {percent: _run(model, scan.loc[[percent]].iloc[0]) for percent in wanted}
    for series, compartment in (("active", "I"), ("deaths", "D")):
        curves = pd.DataFrame({percent: people[compartment] for percent, people in runs.items()})
        _draw(findings, prediction, kept, curves, reported[series])


def _scan(prediction: Prediction, model: epitide.Model, first: float, seed: int) -> pd.DataFrame:
    """Fit at each N. With age groups the paper starts I at the first report and fits E instead."""
    free = ["P_inf", "E0"] if model.strata else ["beta", "I0"]
    surface = epitide.fit(
        epitide.data.get("worldometer"),
        model,
        series=SERIES,
        region=prediction.country.name,
        start=FIRST,
        end=prediction.fitted_to,
        init={"I": first} if model.strata else {},
        free=free,
        grid={"N": PERCENTS / 100 * prediction.country.population},
        members=1,
        seed=seed,
    ).surface
    scan = surface[["N", *free, "r2"]].set_axis(pd.Index(PERCENTS, name="N_percent"))
    return scan.assign(I0=first) if model.strata else scan


def _run(model: epitide.Model, fit: "pd.Series[float]") -> pd.DataFrame:
    result = epitide.simulate(
        model,
        days=(pd.Timestamp(LAST) - pd.Timestamp(FIRST)).days,
        population=fit["N"],
        init={name: fit[f"{name}0"] for name in "EI" if f"{name}0" in fit},
        parameters={name: fit[name] for name in ("beta", "P_inf") if name in fit},
    )
    return course(result, FIRST)


def _compare(findings: Findings, prediction: Prediction, kept: pd.DataFrame) -> None:
    reason = "Depends on τ_r, τ_d and any intervention, none of which the paper gives."
    if kept["N_percent"].max() == PERCENTS[-1]:
        reason = f"So long before the peak, the data do not limit N from above. {reason}"
        findings.warnings.append(
            f"{prediction.country.name}: fits are still good at the largest N scanned, so the "
            "data set no upper limit on N or on the prediction."
        )
    reasons = {
        "P_inf": "Eqs. 41 and 42 do not divide by the size of the contact's group. We do, so our "
        "P_inf is on another scale."
    }
    for quantity, limits in prediction.published.items():
        for end, published in zip(("min", "max"), limits, strict=True):
            ours = kept[quantity].agg(end)
            note = "Agrees." if ours == published else reasons.get(quantity, reason)
            findings.compare(f"{prediction.name}_{quantity}_{end}", published, ours, note)


def _draw(
    findings: Findings,
    prediction: Prediction,
    kept: pd.DataFrame,
    curves: pd.DataFrame,
    reported: "pd.Series[float]",
) -> None:
    lower, upper = curves[kept.index].min(axis=1), curves[kept.index].max(axis=1)
    limits = {f"N = {percent:g}%": curves[percent] for percent in prediction.published["N_percent"]}
    band = {
        "Best fit": curves[kept["r2"].idxmax()],
        "Best fit lower": lower,
        "Best fit upper": upper,
    }
    what = "active cases" if reported.name == "active" else "deaths"
    findings.curves(
        f"figure_{prediction.figure}_{reported.name}",
        f"Figure {prediction.figure}: {what} in {prediction.country.name}, {prediction.model}",
        pd.DataFrame({"Reported": reported, **band, **limits}),
        f"{len(kept)} fits have R² ≥ {LEAST_R2}, with N from {kept.index.min():g}% to "
        f"{kept.index.max():g}% of the population. Dashed: our fits at the paper's limits of N.",
        unit="People",
        points=["Reported"],
        dashed=list(limits),
        interval="Kept fits",
        log=upper.max() > 10 * reported.max(),
        markers={prediction.fitted_to: "Fitted to here"},
    )
    inside = reported.between(lower.reindex(reported.index), upper.reindex(reported.index))
    later = inside[reported.index > prediction.fitted_to]
    findings.compare(
        f"{prediction.name}_{reported.name}_in_band_percent",
        None,
        100 * later.mean(),
        f"Of the reports after those fitted. The band's top is {upper.max() / reported.max():.1f} "
        "times the highest report.",
    )
