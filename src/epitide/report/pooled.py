"""What a pooled run says of all regions together."""

from collections.abc import Iterator, Mapping
from typing import Any

from epitide.report import wording
from epitide.report.blocks import Block, Figure, Section
from epitide.report.estimates import rt_timeline
from epitide.report.layers import Band
from epitide.report.timelines import timeline
from epitide.runs.run import Run


def pooled_sentences(pooled: Mapping[str, Any]) -> Iterator[str]:
    if "rt" in pooled:
        yield (
            f"In {pooled['regions']:,} regions together, Rt on {wording.date(pooled['date'])} is "
            "{rt:.2f} (95% interval {rt_lower:.2f} to {rt_upper:.2f}).".format(**pooled)
        )
    yield (
        f"A typical region departs from the shared trend in {pooled['parameter']} with an sd of "
        f"{pooled['departure_sd']:.2g}, on the log or logit scale on which it drifts."
    )


def pooled_section(run: Run) -> Section:
    pooled, table = run.summary["pooled"], run.table("pooled")
    blocks: list[Block] = [" ".join(pooled_sentences(pooled))]
    if aggregate := run.summary.get("aggregate"):
        blocks.append(f"{aggregate} is the sum of the other regions, so it is left out here.")
    if len(whole := table[table["variable"] == "rt"]):
        chart = rt_timeline([Band("Estimate", whole)], "Rt of all regions together")
        blocks.append(Figure(chart, "Each region counts by how many are infectious in it."))
    band = Band("Estimate", table[table["variable"] == "trend"])
    chart = timeline(
        f"The shared trend in {pooled['parameter']}", [band], unit="Value", from_zero=False
    )
    blocks.append(Figure(chart, "This is the course of a typical region, whatever its size."))
    return Section("All regions together", blocks)
