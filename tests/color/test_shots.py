"""A video gets a map for each shot."""

import pickle
import shutil

import av
import numpy as np
import pytest
from skimage import data
from skimage.color import deltaE_ciede2000, rgb2lab

from otapps import ColorTransfer, write_image

SCENE = data.coffee()[::2, ::2]
DARK = np.array([0.62, 0.68, 0.8])


def graded(image):
    return 255 * (image / 255) ** np.array([0.8, 1, 1.25])


def film(name, frames):
    with av.open(name, "w") as out:
        video = out.add_stream("libx264", 25, {"crf": "4", "preset": "ultrafast"})
        video.height, video.width, video.pix_fmt = *frames[0].shape[:2], "yuv444p"
        for frame in frames:
            pixels = np.ascontiguousarray(frame.round(), np.uint8)
            out.mux(video.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        out.mux(video.encode(None))


def frames_of(name):
    with av.open(name) as clip:
        return np.array(
            [f.to_ndarray(format="rgb24", src_colorspace="ITU709") for f in clip.decode(video=0)]
        )


def errors(frames, truth):
    return [deltaE_ciede2000(rgb2lab(frame), rgb2lab(truth / 255)).mean() for frame in frames]


@pytest.fixture
def _two_exposures():
    film("in.mp4", [SCENE] * 12 + [SCENE * DARK] * 8)
    write_image(graded(SCENE) / 255, "look.png")


@pytest.mark.usefixtures("_two_exposures")
def test_a_dark_shot_is_matched_as_well_as_a_light_one(run):
    assert "2 shots" in run("recolor", "in.mp4", "look.png", "-o", "out.mp4").err
    assert max(errors(frames_of("out.mp4")[[0, 11, 12, 19]], graded(SCENE))) < 3
    assert "shots" not in run("recolor", "in.mp4", "look.png", "-o", "one.mp4", "--one-map").err
    assert max(errors(frames_of("one.mp4")[[0, 19]], graded(SCENE))) > 3.2
    message = run("recolor", "in.mp4", "look.png", "-o", "x.mp4", "--method", "regions", status=2)
    assert "still picture" in message.err


@pytest.mark.usefixtures("_two_exposures")
def test_the_shots_are_saved_and_belong_to_their_video():
    look = ColorTransfer().fit("in.mp4", "look.png")
    assert look.shots_ == [range(12), range(12, 20)]
    look.save("look")
    shutil.copy("in.mp4", "renamed.mp4")
    for twin in (ColorTransfer.load("look"), pickle.loads(pickle.dumps(look))):
        twin.transform_file("renamed.mp4", "out.mp4")
        assert max(errors(frames_of("out.mp4")[[0, 19]], graded(SCENE))) < 3
    film("other.mp4", [SCENE] * 20)
    look.transform_file("other.mp4", "out.mp4")
    assert np.ptp(frames_of("out.mp4").mean(axis=(1, 2, 3))) < 0.5
    with pytest.warns(UserWarning, match="whole video"):
        look.save_cube("look.cube")


def test_a_pan_does_not_flicker_and_a_dissolve_does_not_jump(cat):
    pan = [data.coffee()[100:300, 4 * k : 4 * k + 300] for k in range(20)]
    rocket = data.rocket()[::2, ::2][:200, :300]
    dissolve = [pan[-1] + (rocket - pan[-1].astype(float)) * k / 13 for k in range(1, 13)]
    film("in.mp4", pan + dissolve + [rocket] * 12)
    look = ColorTransfer().fit("in.mp4", cat)
    look.transform_file("in.mp4", "out.mp4")
    frames = frames_of("out.mp4").astype(float)
    assert len(look.shots_) == 2
    same_part = [frames[k, :, 80 - 4 * k : 280 - 4 * k].mean(axis=(0, 1)) for k in range(18)]
    assert np.ptp(same_part, axis=0).max() < 1
    steps = np.abs(np.diff(frames[19:], axis=0)).mean(axis=(1, 2, 3))
    assert steps.max() < 0.25 * np.abs(frames[19] - frames[-1]).mean()


def test_a_mask_must_have_the_videos_size(cat):
    film("in.mp4", [np.zeros((800, 1200, 3))] * 2)
    with pytest.raises(ValueError, match=r"\(800, 1200\)"):
        ColorTransfer().fit("in.mp4", cat, mask=np.ones((400, 600)))
