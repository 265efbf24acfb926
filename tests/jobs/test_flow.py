"""The `flow` and `evaluate` commands."""

import json

import clips
import numpy as np
import pytest
from command import names_in, need_opencv, refused, run

import pelstream
from pelstream.evaluation.scores import add_noise
from pelstream.presets import METHODS

cv2 = need_opencv()


def evaluate(*words):
    def no_constants(name):
        raise AssertionError(f"{name} is not JSON")

    report = json.loads(run("evaluate", *words, "--json").stdout, parse_constant=no_constants)
    assert report["version"] == 1
    return report["methods"]


def test_flow_is_forward_and_sits_on_the_earlier_frame(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", [clips.square_on_ground(30 + 14 * k) for k in range(3)])
    run("flow", clip, tmp_path / "flow" / "%06d.flo")
    assert names_in(tmp_path / "flow") == ["000000.flo", "000001.flo"]
    flow = cv2.readOpticalFlow(str(tmp_path / "flow" / "000001.flo"))
    assert flow.shape == (128, 160, 2)
    # The square spans columns 44 to 92 in frame 1. A negated backward flow would be at rest up to 58.
    assert np.median(flow[48:80, 46:56], axis=(0, 1)) == pytest.approx((14, 0), abs=0.2)
    assert np.median(flow[48:80, 30:42], axis=(0, 1)) == pytest.approx((0, 0), abs=0.2)


def test_the_later_grid_is_the_papers():
    estimator = pelstream.FlowEstimator(grid="later")
    flow = [estimator.push(clips.square_on_ground(left)) for left in (44, 58)][1].flow
    assert np.median(flow[48:80, 94:104], axis=(0, 1)) == pytest.approx((14, 0), abs=0.2)


def test_npy_matches_the_library_and_raw_input_needs_a_size(clip, tmp_path):
    frames = clips.read(clip).frames
    (tmp_path / "in.yuv").write_bytes(b"".join(frame.to_ndarray().tobytes() for frame in frames))
    run(
        "flow",
        tmp_path / "in.yuv",
        tmp_path / "%d.npy",
        "--size",
        "96x64",
        "--method",
        "lscrv2",
        "--threshold",
        2,
    )
    estimator = pelstream.FlowEstimator(method="lscrv2", options=pelstream.PaperOptions(threshold=2))
    motions = [estimator.push(clips.luma(frame)) for frame in frames]
    assert np.array_equal(np.load(tmp_path / "6.npy"), motions[7].flow)
    assert "--size" in run("flow", tmp_path / "in.yuv", tmp_path / "x%d.npy", "--size", "90x64").said


def test_flow_files_are_numbered_by_frame_and_one_name_holds_one_pair(clip, tmp_path):
    run("flow", clip, tmp_path / "out" / "%d.flo", "--start", 0.3, "--end", 0.6)
    run("flow", clip, tmp_path / "out" / "one.flo", "--end", 0.2)
    assert "number the files" in refused("flow", clip, tmp_path / "out" / "all.flo")
    assert ".flo, .npy or .exr" in refused("flow", clip, tmp_path / "out" / "%d.png")
    assert names_in(tmp_path / "out") == ["3.flo", "4.flo", "one.flo"]


def test_the_measures_are_the_papers(clip, tmp_path):
    truth = np.full((64, 96, 2), (2.5, -1), np.float32)
    truth[:, 60:] = 1e9
    truth[0, 0] = np.nan
    for number in (2, 3):
        cv2.writeOpticalFlow(str(tmp_path / f"true{number}.flo"), truth)
    found = evaluate(clip, "--method", "wiener", "--frames", "2-4", "--truth", tmp_path / "true%d.flo")[
        "wiener"
    ]

    images = np.array(clips.read(clip).lumas[2:5])
    later, earlier = (pelstream.FlowEstimator(method="wiener", grid=grid) for grid in ("later", "earlier"))
    dfd = np.array([each.dfd for each in map(later.push, images) if each], float) ** 2
    plain = np.diff(images.astype(float), axis=0) ** 2
    error = np.concatenate(
        [(truth - each.flow)[:, :60].reshape(-1, 2)[1:] for each in map(earlier.push, images) if each]
    )
    assert [found[key] for key in ("mse_x", "mse_y", "bias_x", "bias_y", "endpoint_error")] == pytest.approx(
        [*np.mean(error**2, 0), *error.mean(0), np.hypot(*error.T).mean()], rel=1e-3
    )
    assert [found["mean_squared_dfd"], found["imc_db"]] == pytest.approx(
        [dfd.mean(), 10 * np.log10(plain.sum() / dfd.sum())]
    )
    assert [each["frame"] for each in found["frames"]] == [3, 4]
    assert [each["imc_db"] for each in found["frames"]] == pytest.approx(
        10 * np.log10(plain.sum((1, 2)) / dfd.sum((1, 2)))
    )


def test_methods_stand_side_by_side_in_a_table_and_a_plot(clip, tmp_path):
    words = (
        "--method",
        "wiener",
        "lscrv,lscrvb",
        "lscrv1",
        "lscrv2",
        "--preset",
        "fast",
        "--per-frame",
        "--plot",
        tmp_path / "imc.png",
    )
    header, *rows = run("evaluate", clip, *words).stdout.decode().splitlines()
    assert header.split() == [*METHODS, "fast"]
    assert [row.split()[:2] for row in rows[:7]] == [["frame", str(k)] for k in range(1, 8)]
    assert all(float(cell) > 5 for cell in next(row for row in rows if row.startswith("IMC")).split()[2:])
    assert cv2.imread(str(tmp_path / "imc.png")).std() > 10


def test_an_infinite_imc_is_valid_json(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", [clips.view()] * 2)
    found = evaluate(clip, "--plot", tmp_path / "imc.svg")["balanced"]
    assert (found["imc_db"], found["mean_squared_dfd"]) == (None, 0)


def test_noise_is_seeded_and_has_the_ratio_asked_for(clip):
    one, again, other = (evaluate(clip, "--snr", 20, "--seed", seed) for seed in (1, 1, 2))
    assert one == again != other
    image = clips.view(size=(300, 300))
    noise = add_noise(image, 20, np.random.default_rng(0)) - image.astype(float)
    assert 10 * np.log10(image.var() / noise.var()) == pytest.approx(20, abs=0.1)


def test_rebuilding_reports_what_interpolate_would_make(tmp_path):
    images = [clips.square_on_ground(20 + 3 * k, ground=-k) for k in range(10)]
    found = evaluate(clips.write(tmp_path / "in.y4m", images), "--drop", 2)
    assert list(found) == ["fast", "balanced", "best"]
    made = list(
        pelstream.interpolate(map(clips.frame_of, images[::3]), factor=3, input_fps=10, preset="fast")
    )
    expected = {k: clips.psnr(clips.luma(made[k]), images[k]) for k in range(9) if k % 3}
    assert {each["frame"]: each["psnr_db"] for each in found["fast"]["frames"]} == pytest.approx(expected)


def test_rebuilding_reports_what_is_lost(tmp_path):
    images = clips.pan(7, size=(160, 120))
    images[1][50:70, 60:80] = 255  # in a dropped frame alone, so that nothing can bring it back
    images[3] = np.roll(images[3], 3, axis=0)  # misplaced, but all there
    found = evaluate(clips.write(tmp_path / "in.y4m", images), "--rebuild", "--preset", "fast")["fast"]
    gone, misplaced, exact = (each["lost_percent"] for each in found["frames"])
    assert gone == found["worst_lost_percent"] == pytest.approx(100 * 20**2 / (160 * 120), rel=0.5)
    assert (misplaced, exact) == (pytest.approx(0, abs=1), 0)


def test_bad_truth_gets_a_clear_error(clip, tmp_path):
    path = tmp_path / "true.flo"
    cv2.writeOpticalFlow(str(path), np.zeros((64, 96, 2), np.float32))
    good = path.read_bytes()
    cv2.writeOpticalFlow(str(path), np.zeros((10, 20, 2), np.float32))
    unknown = good[:12] + np.full(64 * 96 * 2, 1e9, np.float32).tobytes()
    cases = {
        path.read_bytes(): "20x10, but the video is 96x64",
        good[:-8]: "truncated",
        good[:6]: "truncated",
        b"JUNK" + good[4:]: "not a .flo",
        unknown: "no known motion",
    }
    for content, cause in cases.items():
        path.write_bytes(content)
        assert cause in refused("evaluate", clip, "--truth", path)
    (tmp_path / "true.npy").write_bytes(b"\x93NUMPY")
    assert "truncated" in refused("evaluate", clip, "--truth", tmp_path / "true.npy")
    assert "no such file" in refused("evaluate", clip, "--truth", tmp_path / "none.flo")
    assert "fewer" in refused("evaluate", clip, "--frames", "50-60")
    assert "rising" in refused("evaluate", clip, "--frames", "5-2", status=2)
