"""Scores as a table, as JSON or as a plot."""

import json
import math
import statistics
from dataclasses import dataclass
from typing import IO, Any

from pelstream.evaluation.rebuilding import FrameScore
from pelstream.evaluation.scores import FlowScore

JSON_VERSION = 1
PLOT_FORMATS = ("png", "svg", "pdf")

_LABELS = {
    "mse_x": "MSE x",
    "mse_y": "MSE y",
    "bias_x": "bias x",
    "bias_y": "bias y",
    "endpoint_error": "endpoint error",
    "mean_squared_dfd": "mean DFD^2",
    "imc_db": "IMC (dB)",
    "at_bound": "GCV at a bound",
    "psnr_db": "PSNR (dB)",
    "worst_psnr_db": "worst frame (dB)",
    "lost_percent": "lost (%)",
    "worst_lost_percent": "worst frame (% lost)",
}


@dataclass(frozen=True)
class Report:
    """For each estimator, its overall measures and the same for each frame. `curve` is the headline one."""

    curve: str
    overall: dict[str, dict[str, float]]
    frames: dict[str, dict[int, dict[str, float]]]

    @classmethod
    def of_flow(cls, scores: dict[str, FlowScore]) -> "Report":
        def measures(part: Any) -> dict[str, float]:
            return {"mean_squared_dfd": part.mean_squared_dfd, "imc_db": part.imc}

        overall = {
            name: (score.error.means() if score.error.pixels else {})
            | measures(score.overall)
            | {"at_bound": score.at_bound / max(score.solved, 1)}
            for name, score in scores.items()
        }
        return cls(
            "imc_db",
            overall,
            {name: {k: measures(part) for k, part in score.frames.items()} for name, score in scores.items()},
        )

    @classmethod
    def of_rebuilding(cls, scores: dict[str, dict[int, FrameScore]]) -> "Report":
        def summary(frames: dict[int, FrameScore]) -> dict[str, float]:
            psnrs, losses = zip(*frames.values(), strict=True)
            return {
                "psnr_db": statistics.fmean(psnrs),
                "worst_psnr_db": min(psnrs),
                "lost_percent": statistics.fmean(losses),
                "worst_lost_percent": max(losses),
            }

        return cls(
            "psnr_db",
            {name: summary(frames) for name, frames in scores.items()},
            {name: {k: score._asdict() for k, score in frames.items()} for name, frames in scores.items()},
        )

    def table(self, per_frame: bool = False) -> str:
        names = list(self.overall)
        rows = [["", *names]]
        if per_frame:
            for number in self.frames[names[0]]:
                rows.append(
                    [
                        f"frame {number}",
                        *(_cell(self.curve, self.frames[name][number][self.curve]) for name in names),
                    ]
                )
        for key in self.overall[names[0]]:
            rows.append([_LABELS[key], *(_cell(key, self.overall[name][key]) for name in names)])
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in rows
        )

    def json(self) -> str:
        def finite(measures: dict[str, float]) -> dict[str, float | None]:
            return {key: value if math.isfinite(value) else None for key, value in measures.items()}

        methods = {
            name: {
                **finite(measures),
                "frames": [{"frame": k, **finite(each)} for k, each in self.frames[name].items()],
            }
            for name, measures in self.overall.items()
        }
        return json.dumps({"version": JSON_VERSION, "methods": methods}, allow_nan=False)

    def plot(self, file: IO[bytes], kind: str) -> None:
        """Draw the headline measure by frame. An infinite value leaves a gap."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        figure = Figure(figsize=(8, 4.5), layout="constrained")
        axes = figure.subplots()
        for name, frames in self.frames.items():
            axes.plot(list(frames), [each[self.curve] for each in frames.values()], marker=".", label=name)
        axes.set(xlabel="frame", ylabel=_LABELS[self.curve])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right upper")
        figure.savefig(file, format=kind, dpi=120)


def _cell(key: str, value: float) -> str:
    if key == "at_bound":
        return f"{value:.0%}"
    return f"{value:.2f}" if key.endswith(("_db", "_percent")) else f"{value:.4f}"
