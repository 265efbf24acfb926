"""Decoding on several threads gives what one thread does, damage included."""

import av
import clips
import numpy as np
import pytest

from pelstream.media.read.demuxer import Demuxer
from pelstream.media.specs import InputSpec

CODECS = {
    "h264": ("in.mp4", "libx264", {"g": "9", "x264-params": "open-gop=1"}),
    "hevc": ("in.mkv", "libx265", {"x265-params": "keyint=9:log-level=none"}),
    "vp9": ("in.webm", "libvpx-vp9", {"g": "9", "cpu-used": "8"}),
}


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("spoilt", [None, 2, 20, 38, 39])
def test_threads_change_nothing(tmp_path, monkeypatch, caplog, codec, spoilt):
    name, encoder, options = CODECS[codec]
    clip = clips.write(tmp_path / name, clips.pan(40), codec=encoder, options=options)
    if spoilt:
        data, packet = clip.read_bytes(), clips.packets_of(clip, "video")[spoilt]
        with av.open(str(clip)) as container:
            at = data.index(packet, list(container.demux())[spoilt].pos)
        clip.write_bytes(data[:at] + b"\xff" * len(packet) + data[at + len(packet) :])

    def decoded(cores):
        monkeypatch.setattr("pelstream.compute.cores.core_count", lambda: cores)
        caplog.clear()
        demuxer = Demuxer(InputSpec(str(clip)))
        frames = list(demuxer.frames())
        assert (demuxer.video.thread_type.name == "AUTO") == (cores > 1)
        return [frame.pts for frame in frames], list(caplog.messages), [clips.luma(frame) for frame in frames]

    (*facts, pictures), (*threaded_facts, threaded_pictures) = decoded(1), decoded(8)
    assert threaded_facts == facts
    assert np.array_equal(threaded_pictures, pictures)
