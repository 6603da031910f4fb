"""What `aoi-gym fit` prints."""

import json
import textwrap

from aoi_bench.cli.terminal import WIDTH, print_fields, print_table
from aoi_bench.entries import printable
from aoi_bench.records import Record, finite
from aoi_bench.trial import Line, Trial
from aoi_bench.verdict import best_sender, verdict
from aoi_gym import Trace
from aoi_gym.link import brief, link_settings
from aoi_gym.support.units import show_seconds
from aoi_gym.traffic.buffers import CONFIDENCE


def print_json(trace: Trace, trial: Trial, warnings: list[str]) -> None:
    record = {
        **{name: getattr(trace, name) for name in ("slot", "rows", "merged", "reordered", "notes")},
        "slots": len(trace),
        "arrivals": len(trace.arrival_slots),
        "link": link_settings(trial.link),
        "coarsened": trial.coarsened,
        "policies": {name: _line_record(line) for name, line in trial.lines.items()},
        "hindsight_aoi": trial.hindsight and trial.hindsight.aoi,
        "hindsight_cost": trial.hindsight and trial.hindsight.cost,
        "load": trial.load,
        "overloaded": trial.is_overloaded,
        "best_with_buffer": best_sender(trial, has_buffer=True),
        "best_without_buffer": best_sender(trial, has_buffer=False),
        "verdict": verdict(trial),
        "warnings": warnings,
    }
    print(json.dumps(record, allow_nan=False))


def _line_record(line: Line) -> Record:
    record = finite(line._asdict())
    for measure in ("aoi", "cost"):
        mean, margin = record[measure], record.pop(f"{measure}_margin")
        record[f"{measure}_interval"] = [mean - margin, mean + margin] if line.runs else None
    record["simulated"] = bool(record.pop("runs"))
    return record


def print_trial(trace: Trace, trial: Trial, doubts: list[str]) -> None:
    slot = show_seconds(trace.slot or 0)
    fields: dict[str, object] = {
        "log": printable("; ".join(trace.notes)),
        "trace": f"{len(trace.arrival_slots):,} arrivals in {len(trace):,} slots of {slot}",
        "fitted link": f"{brief(trial.link)}, from the first half",
    }
    print_fields(fields | ({"coarsened": "; ".join(trial.coarsened)} if trial.coarsened else {}))
    print()
    _print_senders(trial)
    if runs := trial.queue.runs:
        print(f"A row with ± is simulated: {runs} seeded runs, with a {CONFIDENCE:.0%} interval.")
    print()
    checks = [f"Check the log first: {printable(doubt)}." for doubt in doubts]
    for sentence in (*checks, *verdict(trial)):
        print(textwrap.fill(sentence, WIDTH, subsequent_indent="  ", break_on_hyphens=False))


def _print_senders(trial: Trial) -> None:
    measures = ["AoI, slots", "AoI, time"]
    if not trial.link.cost_is_aoi:
        measures.insert(0, "cost")

    def cells(aoi: float | None, cost: float | None, line: Line | None = None) -> list[str]:
        if aoi is None or cost is None:
            return ["-"] * len(measures)
        texts = [f"{cost:.5g}", f"{aoi:.3f}", show_seconds(aoi * (trial.second_half.slot or 0))]
        if trial.link.cost_is_aoi:
            del texts[0]
        if line is not None and line.runs:
            texts[0] += f" ± {line.cost_margin:.2g}"
        return texts

    def rows(has_buffer: bool) -> list[list[str]]:
        return [
            [
                name,
                "yes" if has_buffer else "no",
                *cells(line.predicted_aoi, line.predicted_cost),
                *cells(line.aoi, line.cost, line),
            ]
            for name, line in trial.lines.items()
            if line.has_buffer == has_buffer
        ]

    bound = []
    if trial.hindsight is not None:
        bound.append(["hindsight optimum", "no", *cells(None, None), *cells(*trial.hindsight)])
    headings = [f"{kind}\n{measure}" for kind in ("predicted", "replayed") for measure in measures]
    print_table(["second half", "buffer", *headings], [*rows(False), *bound, *rows(True)])
