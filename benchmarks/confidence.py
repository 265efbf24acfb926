"""Score how well `Motion.confidence` ranks the true errors: confidence.py [--fit] FOLDER ...

Each folder holds frame10.png, frame11.png and their true flow, flow10.flo or KITTI's flow10.png.
`--fit` prints the weights of `pelstream.motion.layers.confidence` that suit these pairs instead.
"""

import argparse
from pathlib import Path

import cv2
import numpy as np

import pelstream
from pelstream.compute.arrays import Array
from pelstream.presets import PRESETS

KEPT = 1.0, 0.9, 0.75, 0.5
UNKNOWN = 1e8  # a .flo file marks unknown vectors with more than this
FLOOR = 0.1  # px; the fit does not tell smaller errors apart
SAMPLES = 5_000  # of each pair


def true_flow(folder: Path) -> Array:
    if (folder / "flow10.flo").exists():
        return np.asarray(cv2.readOpticalFlow(str(folder / "flow10.flo")))
    coded = np.asarray(cv2.imread(str(folder / "flow10.png"), cv2.IMREAD_UNCHANGED), np.float32)
    return np.where(coded[..., :1] > 0, (coded[..., :0:-1] - 2**15) / 64, 2 * UNKNOWN)


def measure(folder: Path, preset: str) -> tuple[pelstream.Motion, Array, Array]:
    """The motion, where the truth is known, and the errors there."""
    estimator, truth = pelstream.FlowEstimator(preset), true_flow(folder)
    for number in (10, 11):
        motion = estimator.push(np.asarray(cv2.imread(str(folder / f"frame{number}.png")))[..., ::-1])
    assert motion
    known = (abs(truth) < UNKNOWN).all(axis=2)
    return motion, known, np.linalg.norm((motion.flow - truth)[known], axis=1)


def left(errors: Array, doubt: Array) -> list[float]:
    """The mean error of the least doubtful shares of the pixels, over that of all."""
    ranked = errors[np.argsort(doubt, kind="stable")]
    return [ranked[: round(share * len(ranked))].mean() / ranked.mean() for share in KEPT[1:]]


def score(folders: list[Path]) -> None:
    print("| ranked by |", " | ".join(f"best {share:.0%}" for share in KEPT[1:]), "|")
    for preset in PRESETS:
        rows: dict[str, list[list[float]]] = {"confidence": [], "DFD": [], "true error": []}
        for motion, known, errors in (measure(folder, preset) for folder in folders):
            doubts = -motion.confidence[known], abs(motion.dfd[known]), errors
            for row, doubt in zip(rows.values(), doubts, strict=True):
                row.append(left(errors, doubt))
        for name, row in rows.items():
            print(f"| {preset}, {name} |", " | ".join(f"{each:.2f}" for each in np.mean(row, axis=0)), "|")


def fit(folders: list[Path]) -> None:
    """Least squares on the logarithm of the error, by gradient descent on that of each weight."""
    tables, random = [], np.random.default_rng(0)
    for motion, known, errors in (measure(folder, preset) for folder in folders for preset in PRESETS):
        level = motion._rated_level
        signs = [2**level * motion._full_size(plane, level)[known] for plane in motion._signs]
        tables.append(np.stack([*signs, errors])[:, random.integers(len(errors), size=SAMPLES)])
    table = np.hstack(tables).clip(0)
    weights = np.full(len(table) - 1, 0.1)
    for _ in range(500):
        expected = weights @ table[:-1] + FLOOR
        slope = (table[:-1] * np.log(expected / (table[-1] + FLOOR)) / expected).mean(axis=1)
        weights *= np.exp(-4 * weights * slope)
    print(weights.round(3).tolist())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    (fit if arguments.fit else score)(arguments.folders)
