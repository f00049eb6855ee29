"""Tokyo's Rt and hidden infections from an ensemble Kalman filter, as printed and as mended."""

from typing import Any

import numpy as np
import pandas as pd

import epitide
from epitide.studies.findings import Findings
from epitide.studies.tables import mape, read_series

PAPER = (
    "Miyoshi, Richard and Sun: Analysis of COVID-19 in Tokyo with extended SEIR model and ensemble "
    "Kalman filter"
)
MODEL = "seir-hospital"
MODELS, DATA = (MODEL,), ("tokyo", "prefectures")
POPULATION = 13_955_000
FIRST, LAST, FASTER_DETECTION = "2020-03-06", "2021-10-01", "2020-06-01"
SERIES = {"hospitalized": "陽性者数（累計）-死亡-退院", "recovered": "退院", "deaths": "死亡"}
DATES = (
    "2020-04-01", "2020-05-15", "2020-07-10", "2021-01-05", "2021-02-10", "2021-08-01", "2021-09-20"
)  # fmt: skip
K_VALUES = (0.1, 0.3, 0.58, 1.0)

_PAPERS_FILTER = {"parameter_noise": 0.1, "centred_rates": True, "safeguards": False}
OURS, PRINTED, MENDED = "Ours", "As printed", "Printed, with drift"
FILTERS: dict[str, dict[str, Any]] = {
    OURS: {},
    PRINTED: _PAPERS_FILTER | {"members": 15, "parameters": {"beta_s.drift": 0}},
    MENDED: _PAPERS_FILTER | {"members": 500, "parameters": {"beta_s.drift": 0.07}},
}


def filter_tokyo(findings: Findings) -> None:
    findings.assumptions += [
        f"The data are Tokyo's own, {FIRST} to {LAST}. H is everyone identified and not yet "
        "discharged or dead; the file's column of inpatients changes its meaning on 2020-05-12.",
        "Estimates are filtered unless marked. The paper's rates of discharge and death look three "
        "days ahead; ours use only the past.",
        "The paper prints neither its initial ensemble nor its kind of update. Every filter here "
        "finds its own start and uses the square-root update.",
    ]
    runs = {label: _track(findings.seed, **settings) for label, settings in FILTERS.items()}
    findings.warnings += runs[OURS].warnings
    _beside_toyo_keizai(findings, runs[OURS])
    _papers_form(findings, runs[OURS])
    _hidden_compartments(findings, runs[OURS])
    _printed_beside_ours(findings, runs)


def sensitivity_to_k(findings: Findings) -> None:
    findings.section = "Sensitivity to k"
    runs = {f"k = {k:g}": _track(findings.seed, parameters={"k": k}) for k in K_VALUES}
    spread = {}
    for variable, title, unit in (("rt", "Rt", "Rt"), ("beta_s", "β_s", "A day")):
        medians = pd.DataFrame({label: _median(run, variable) for label, run in runs.items()})
        findings.curves(f"{variable}_by_k", f"{title} for each k", medians, unit=unit)
        spread[variable] = 100 * (medians.max(axis=1) / medians.min(axis=1) - 1).mean()
    for variable, note in (
        ("rt", "The data fix the growth, so Rt hardly depends on k."),
        ("beta_s", "β_s makes up for k, so it means little alone."),
    ):
        findings.compare(
            f"{variable}_spread_over_k_percent",
            None,
            spread[variable],
            f"Mean excess of the highest over the lowest, for k from 0.1 to 1. {note}",
        )


def _track(seed: int, **settings: Any) -> epitide.Result:
    data = epitide.data.get("tokyo")
    return epitide.track(
        data, MODEL, series=SERIES, start=FIRST, end=LAST, population=POPULATION, seed=seed,
        **settings,
    )  # fmt: skip


def _band(run: epitide.Result, variable: str, label: str, kind: str = "filtered") -> pd.DataFrame:
    rows = run.estimates
    rows = rows[(rows["variable"] == variable) & (rows["kind"] == kind)].set_index("date")
    names = {"q0.5": label, "q0.025": f"{label} lower", "q0.975": f"{label} upper"}
    return rows[list(names)].rename(columns=names).astype(float)


def _median(run: epitide.Result, variable: str, kind: str = "filtered") -> "pd.Series[float]":
    return _band(run, variable, variable, kind)[variable]


def _beside_toyo_keizai(findings: Findings, run: epitide.Result) -> None:
    findings.section = "Reproduction number"
    column = {"Toyo Keizai": "effectiveReproductionNumber"}
    theirs = read_series("prefectures", column, FIRST, LAST, "Tokyo")["Toyo Keizai"]
    ours, hindsight = _median(run, "rt"), _median(run, "rt", "smoothed").rename("Ours, smoothed")
    findings.curves(
        "rt",
        "Rt in Tokyo",
        _band(run, "rt", OURS).join(hindsight).join(theirs),
        "The filter sees only H, R and D, so it notices a turn later than daily cases show it, as "
        f"in June 2020. Our copy of Toyo Keizai's estimate ends on {theirs.index[-1]:%Y-%m-%d}.",
        unit="Rt",
        dashed=["Ours, smoothed"],
        top=5,
        level=1,
    )
    for date in DATES:
        note = "The paper's text prints no estimates, and Toyo Keizai's have ended."
        if date in theirs:
            note = (
                "Published by Toyo Keizai, from the weekly growth of cases and a generation time "
                "of 5 days. The model's is about twice that, and ours follows H, which lags."
            )
        findings.compare(f"rt_{date}", theirs.get(date), ours[date], note)
    shared = ours[theirs.index].set_axis(theirs.index)  # pandas 2 tells dates apart by their unit
    findings.compare(
        "rt_correlation_with_toyo_keizai",
        None,
        np.corrcoef(np.log(shared), np.log(theirs))[0, 1],
        f"Of the logarithms. The two lie on the same side of 1 on "
        f"{((shared > 1) == (theirs > 1)).mean():.0%} of days.",
    )


def equation_3(tau_h: float) -> float:
    """The paper's Rt for β_s = 1, with the values of its Table 1."""
    k, delta, gamma_a, gamma_s = 0.58, 0.83 / 2, 0.17 / 9, 0.22 / 7
    return (k + delta / (gamma_s + tau_h)) / (delta + gamma_a)


def _papers_form(findings: Findings, run: epitide.Result) -> None:
    before, after = equation_3(0.78 / 8.3), equation_3(0.78 / 5.2)
    model = epitide.models(MODEL, parameters={"beta_s": 1}).summary
    note = "Eq. 3 worked out from Table 1, beside the model's next-generation matrix."
    findings.compare("rt_per_beta_s_until_may_2020", before, model["r0_highest"], note)
    findings.compare("rt_per_beta_s_from_june_2020", after, model["r0_lowest"], note)
    beta, rt = _median(run, "beta_s"), _median(run, "rt")
    printed = (beta * before).where(beta.index < FASTER_DETECTION, beta * after)
    findings.curves(
        "rt_papers_form",
        "Rt with and without the loss of susceptible people",
        pd.DataFrame({"With S / N": rt, "Eq. 3": printed}),
        "Eq. 3 leaves out S / N. By the last day that makes it "
        f"{printed.iloc[-1] / rt.iloc[-1] - 1:.1%} higher.",
        unit="Rt",
        dashed=["Eq. 3"],
        level=1,
    )


def _hidden_compartments(findings: Findings, run: epitide.Result) -> None:
    findings.section = "Hidden compartments"
    for name, title, compartments in (
        ("hidden_infected", "Infected and not identified", ("E", "I_a", "I_s")),
        ("hidden_recovered", "Recovered without ever being identified", ("R_a", "R_s")),
    ):
        bands = pd.concat([_band(run, c, c) for c in compartments], axis=1)
        findings.curves(name, title, bands, unit="People", log=True)
    findings.compare(
        "ever_infected_percent",
        None,
        100 * (1 - _median(run, "S").iloc[-1] / POPULATION),
        f"By {LAST}. It rests on Table 1's shares of people who are never identified.",
    )


def _printed_beside_ours(findings: Findings, runs: dict[str, epitide.Result]) -> None:
    findings.section = "The filter as printed"
    reports = runs[OURS].observations.pivot(index="date", columns="series", values="value")
    rt = pd.DataFrame({label: _median(run, "rt") for label, run in runs.items()})
    findings.curves(
        "rt_by_filter",
        "Rt from each filter",
        rt,
        "As printed, nothing keeps the 15 members apart in β_s, so the data soon cannot move it.",
        unit="Rt",
        level=1,
    )
    findings.table(
        "rt_on_dates", "Median Rt", rt.loc[pd.to_datetime(DATES)].reset_index(names="date")
    )
    for series, title in (
        ("hospitalized", "Identified and in care (H)"),
        ("recovered", "Discharged (R)"),
        ("deaths", "Deaths (D)"),
    ):
        curves = {label: _median(run, series) for label, run in runs.items()}
        table = pd.DataFrame({"Reported": reports[series], **curves})
        findings.curves(series, title, table, unit="People", points=["Reported"], log=True)
    _compare_errors(findings, reports["hospitalized"].dropna(), runs)


def _compare_errors(
    findings: Findings, in_care: "pd.Series[float]", runs: dict[str, epitide.Result]
) -> None:
    errors = {label: mape(in_care, _median(run, "H")[in_care.index]) for label, run in runs.items()}
    for name, label, note in (
        (
            "printed",
            PRINTED,
            "15 members and dβ/dt = 0: the ensemble collapses. It varies by seed.",
        ),
        ("with_drift", MENDED, "The same with 500 members and a daily step of 0.07 in log β_s."),
        ("ours", OURS, "The defaults of track."),
    ):
        findings.compare(f"h_error_percent_{name}", None, errors[label], note)
    findings.headline = (
        f"As printed, the filter misses the people in care by {errors[PRINTED]:.0f}% on average. "
        f"With drifting transmission and 500 members, it is within {errors[MENDED]:.0f}%."
    )


STEPS = (filter_tokyo, sensitivity_to_k)
