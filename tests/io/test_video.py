import os
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from otapps import ColorTransfer, write_image

TIMES = [0, 40, 80, 200, 240, 300, 340, 500]  # in milliseconds, at an uneven rate


def film(name, frame, sound="aac", rotation=0):
    with av.open(name, "w") as out:
        video, audio = (
            out.add_stream("libx264", 25, {"crf": "0"}),
            out.add_stream(sound, 48000, layout="mono"),
        )
        video.height, video.width, video.pix_fmt = *frame.shape[:2], "yuv444p"
        video.time_base = video.codec_context.time_base = Fraction(1, 1000)
        video.set_display_rotation(rotation)
        for time in TIMES:
            picture = av.VideoFrame.from_ndarray(frame, "rgb24")
            picture.pts, picture.time_base = time, Fraction(1, 1000)
            out.mux(video.encode(picture))
        tone = av.AudioFrame.from_ndarray(
            np.sin(np.arange(24000, dtype="f")[None] / 20) / 2, "flt", "mono"
        )
        tone.rate, tone.pts = 48000, 0
        out.mux(video.encode(None) + audio.encode(tone) + audio.encode(None))


def samples(name):
    with av.open(name) as clip:
        return np.hstack([frame.to_ndarray()[0] for frame in clip.decode(audio=0)])


@pytest.mark.parametrize(
    ("name", "sound", "rotation"), [("in.mp4", "aac", 90), ("in.mov", "pcm_s16le", 0)]
)
def test_a_clip_keeps_its_sound_timing_and_rotation(name, sound, rotation, cat, cup, run):
    film(name, cat, sound, rotation)  # 151 pixels wide
    write_image(cup, "look.png")
    assert (
        "palette"
        in run(
            "recolor", name, "look.png", "-o", "out.mp4", "--save", "look", "--no-protect-skin"
        ).err
    )
    with av.open("out.mp4") as clip:
        frames, codec = list(clip.decode(video=0)), clip.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt, codec.colorspace) == ("h264", "yuv420p", 1)
    assert [round(1000 * frame.time) for frame in frames] == TIMES
    assert frames[0].rotation == rotation
    pixels = np.array(
        [f.to_ndarray(format="rgb24", src_colorspace="ITU709")[:, :151] for f in frames], float
    )
    assert np.abs(pixels - ColorTransfer.load("look").transform(cat)).mean() < 5
    assert np.ptp(pixels.mean(axis=(1, 2)), axis=0).max() < 0.5
    if sound == "aac":
        assert np.array_equal(samples("out.mp4"), samples(name))
    assert samples("out.mp4")[2000:22000].std() == pytest.approx(0.354, abs=0.02)
    written = Path("out.mp4").read_bytes()
    assert written.index(b"moov") < written.index(b"mdat")


def test_mistakes_leave_no_file(cat, run, monkeypatch):
    film("in.mp4", cat)
    write_image(cat, "look.png")
    Path("cut.mp4").write_bytes(Path("in.mp4").read_bytes()[:500])
    Path("list.mp4").write_text("ffconcat version 1.0\nfile in.mp4\n")
    before = os.listdir()
    for source, output, words in [
        ("cut.mp4", "o.mp4", "damaged"),
        ("list.mp4", "o.mp4", "damaged"),
        ("in.mp4", "o.jpg", ".mp4"),
        ("in.mp4", "in.mp4", "overwrite"),
    ]:
        assert words in run("recolor", source, "look.png", "-o", output, status=2).err
    monkeypatch.setitem(sys.modules, "av", None)
    assert "otapps[video]" in run("recolor", "in.mp4", "look.png", "-o", "o.mp4", status=2).err
    assert os.listdir() == before
