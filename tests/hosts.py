"""Clips for the filter's tests, and for the scripts that they give to vspipe."""

import numpy as np
import vapoursynth as vs


def clip_of(images, kind=vs.YUV420P8, rate=10, asked=None, props=lambda n: {}):
    """`images` are lists of planes. Each frame that is made is noted in `asked`."""
    height, width = images[0][0].shape
    blank = vs.core.std.BlankClip(width=width, height=height, format=kind, length=len(images), fpsnum=rate)

    def fill(n, f):
        if asked is not None:
            asked.append(n)
        frame = f.copy()
        for index, plane in enumerate(images[n]):
            np.asarray(frame[index])[:] = plane
        frame.props.update(props(n))
        return frame

    return blank.std.ModifyFrame(blank, fill)


def planes_of(frame):
    return [np.array(frame[index]) for index in range(frame.format.num_planes)]


def like_mpv(clip, buffered):
    """As mpv's manual describes its source: no rate, no known end, and only the last few frames."""
    newest = 0

    def pick(n):
        nonlocal newest
        newest = max(newest, n)
        if n <= newest - buffered:
            raise IndexError(f"frame {n} is gone")
        return clip[min(n, len(clip) - 1)]

    return clip.std.BlankClip(length=(2**31 - 1) // 16, fpsnum=0).std.FrameEval(pick)
