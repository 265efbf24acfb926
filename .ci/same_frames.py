"""Fail unless two videos differ by no more than processors round differently."""

import math
import sys

import av
import numpy as np

LEAST_DB = 50  # in the worst frame; a stage that went wrong would cost far more


def main(one: str, other: str) -> None:
    with av.open(one) as first, av.open(other) as second:
        pairs = zip(first.decode(video=0), second.decode(video=0), strict=True)
        errors = [np.square(a.to_ndarray() - b.to_ndarray().astype(float)).mean() for a, b in pairs]
    worst = 10 * math.log10(255**2 / max(errors)) if any(errors) else math.inf
    print(f"{other}: {errors.count(0)} of {len(errors)} frames are the same; the worst has {worst:.1f} dB")
    sys.exit(worst < LEAST_DB)


if __name__ == "__main__":
    main(*sys.argv[1:])
