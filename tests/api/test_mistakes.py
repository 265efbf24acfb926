"""A caller's mistake is converted or named. It never comes back as Python's own TypeError."""

import inspect

import clips
import numpy as np
import pytest
from PIL import Image

import pelstream
from pelstream.options.declaration import DECLARED

COLOUR = [clips.in_colour(image) for image in clips.pan(2)]


@pytest.mark.parametrize(
    ("mode", "true"), [("P", "RGB"), ("CMYK", "RGB"), ("HSV", "RGB"), ("LA", "RGBA"), ("1", "L")]
)
def test_pillow_s_images_are_taken_in_true_colour(mode, true):
    images = [Image.fromarray(image).convert(mode) for image in COLOUR]
    plain = [np.asarray(image.convert(true)) for image in images]
    assert np.array_equal(pelstream.between(*images), pelstream.between(*plain))
    flows = [list(map(pelstream.FlowEstimator().push, each))[1].flow for each in (images, plain)]
    assert np.array_equal(*flows)


@pytest.mark.parametrize("image", [COLOUR[0], clips.view(), Image.fromarray(COLOUR[0])])
def test_one_image_is_not_a_list_of_rows(image):
    with pytest.raises(ValueError, match="not one image"):
        pelstream.interpolate_images(image)


def test_a_stack_is_a_list():
    assert len(list(pelstream.interpolate_images(np.array(clips.pan(3))))) == 6


def test_channels_first_are_told_what_to_do():
    with pytest.raises(ValueError, match=r"np\.moveaxis\(image, 0, -1\)"):
        pelstream.between(*np.moveaxis(COLOUR, 3, 1))


def push(image, interval=1):
    return pelstream.FlowEstimator().push(image, interval)


@pytest.mark.parametrize(
    "wrong", [object(), "nonsense", [[1, 2], [3]], 2j], ids=lambda each: type(each).__name__
)
def test_any_argument_of_any_call_may_be_of_the_wrong_type(wrong, clip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    switches = {name for name, option in DECLARED.items() if not option.metavar} | {"clip"}
    calls = {
        pelstream.between: {"first": COLOUR[0], "second": COLOUR[1]},
        pelstream.interpolate_images: {"images": COLOUR},
        pelstream.interpolate: {"frames": [clips.frame_of(clips.view())]},
        pelstream.interpolate_file: {"source": clip, "target": "out.mp4"},
        pelstream.FlowEstimator: {},
        pelstream.PaperOptions: {},
        push: {"image": COLOUR[0]},
    }
    for call, right in calls.items():
        for name in inspect.signature(call).parameters.keys() - switches - {"scheduler", "save_settings"}:
            with pytest.raises(pelstream.PelstreamError):
                result = call(**right | {name: wrong})
                inspect.isgenerator(result) and list(result)


def test_an_array_for_a_file_is_named_in_one_line(clip, tmp_path):
    image = np.zeros((30, 30), np.uint8)
    for source in (image, [image, image]):
        with pytest.raises(pelstream.PelstreamError, match=r"^source .* use interpolate_images$"):
            pelstream.interpolate_file(source, tmp_path / "out.mp4")
    for keyword in ("keep_still", "fps", "loop"):
        with pytest.raises(pelstream.PelstreamError, match=r"^.{,500}$"):
            pelstream.interpolate_file(clip, tmp_path / "out.mp4", **{keyword: image})
