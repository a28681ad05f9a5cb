"""Shot detection, on clips whose cuts, fades and dissolves are known."""

import itertools
import tracemalloc
from fractions import Fraction

import av
import numpy as np
import pytest
from skimage import data

from otapps.io.video import (
    Shot,
    find_shots,
    recolor_video,
    reduce_frame,
    shot_frames,
    shot_weights,
)

CAT = data.chelsea()[::2, ::2]
CUP = data.coffee()[::2, ::2]
ASTRONAUT = data.astronaut()[::2, ::2]


def pan(photo, count, speed=1):
    """Return frames of 128 × 96 that move to and fro by `speed` pixels each."""
    room = photo.shape[1] - 128
    lefts = np.abs(np.arange(count) * speed % (2 * room) - room)
    return np.array([photo[30:126, left : left + 128] for left in lefts], float)


def scaled(frames, gains):
    return frames * np.reshape(gains, (-1, 1, 1, 1))


def write(*parts, times=None, rotation=0):
    frames = np.concatenate(parts).clip(0, 255).round().astype(np.uint8)
    with av.open("in.mp4", "w") as out:
        stream = out.add_stream("libx264", 25, {"crf": "20", "preset": "veryfast"})
        stream.codec_context.height, stream.codec_context.width = frames.shape[1:3]
        stream.codec_context.time_base = Fraction(1, 25)
        stream.set_display_rotation(rotation)
        for pixels, time in zip(frames, times or range(len(frames)), strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            frame.pts = time
            out.mux(stream.encode(frame))
        out.mux(stream.encode(None))
    return frames


def shots_of(*parts, **options):
    """Find the shots of a clip, and check what must hold for any."""
    count = len(write(*parts, **options))
    shots = find_shots("in.mp4")
    assert [shot.start for shot in shots] == [0, *(shot.stop for shot in shots[:-1])]
    assert shots[-1].stop == count
    for index, shot in enumerate(shots):
        assert 1 <= len(shot.samples) <= 8
        assert list(shot.samples) == sorted(set(shot.samples))
        assert all(shot_weights(shots, sample) == [(index, 1)] for sample in shot.samples)
    return shots


def starts(shots):
    return [shot.start for shot in shots]


def test_hard_cuts_and_a_shot_of_one_frame():
    shots = shots_of(pan(CAT, 30), pan(CUP, 1), pan(ASTRONAUT, 20, 4), pan(CUP, 12))
    assert starts(shots) == [0, 30, 31, 51]
    assert not any(shot.dissolve for shot in shots)


def test_a_quick_series_of_stills():
    stills = [pan(photo, 6, 0) for photo in (CAT, CUP, ASTRONAUT, CAT[::-1] * 0.5, CUP[..., ::-1])]
    assert starts(shots_of(*stills)) == [0, 6, 12, 18, 24]


@pytest.mark.parametrize("grade", [(0.62, 0.68, 0.8), (1.15, 1, 0.8), 0.1])
@pytest.mark.parametrize("speed", [0, 2])
def test_a_cut_to_another_grade_is_no_fade(grade, speed):
    frames = pan(CAT, 48, speed)
    shots = shots_of(frames[:24], frames[24:] * grade)
    assert starts(shots) == [0, 24]
    assert [len(shot.samples) for shot in shots] == [8, 8]


@pytest.mark.parametrize("photo", [CAT, CUP, ASTRONAUT], ids=["cat", "cup", "astronaut"])
def test_what_does_not_cut_a_shot(photo, rng):
    frames = pan(photo, 48)
    numbers = np.arange(48)
    titled = frames.copy()
    titled[20:, -20:] = 255
    clips = {
        "fast pan": pan(photo, 48, 14),
        "jerk": np.delete(pan(photo, 70), np.s_[20:42], axis=0),
        "held frames": pan(photo, 48, 3)[numbers // 4 * 4],
        "fast held frames": pan(photo, 48, 14)[numbers // 4 * 4],
        "noise": frames * 0.3 + rng.normal(0, 15, frames.shape),
        "exposure": scaled(frames, np.interp(numbers, [15, 25], [1, 0.5])),
        "flicker": scaled(frames, rng.uniform(0.8, 1.2, 48)),
        "slow flicker": scaled(frames, 1 - 0.3 * (numbers // 4 % 2)),
        "title": titled,
    }
    assert [name for name, clip in clips.items() if len(shots_of(clip)) > 1] == []


@pytest.mark.parametrize("light", [60, 200, 255, -255])
@pytest.mark.parametrize("lit", [[0], [20], [20, 21], [46, 47]])
def test_a_flash_neither_cuts_nor_represents_a_shot(light, lit):
    frames = pan(CUP, 48, 2)
    frames[lit] += light
    [shot] = shots_of(frames)
    assert not set(lit) & set(shot.samples)


@pytest.mark.parametrize("blank", [0, 255])
@pytest.mark.parametrize("hold", [0, 1, 10])
def test_fades_belong_to_their_shots_and_do_not_represent_them(blank, hold):
    ramp = np.arange(1, 12) / 12
    opacity = np.concatenate([np.zeros(hold), ramp, np.ones(24), ramp[::-1]])
    parts = [blank + scaled(pan(photo, len(opacity)) - blank, opacity) for photo in (CAT, CUP)]
    first, second = shots_of(*parts)
    assert len(opacity) - 1 <= second.start <= len(opacity) + hold
    assert np.tile(opacity, 2)[[*first.samples, *second.samples]].min() > 0.9


@pytest.mark.parametrize("length", [1, 3, 12, 40])
def test_a_dissolve_gives_the_weights_of_its_two_shots(length):
    count = length + 40
    opacity = np.clip((np.arange(count) - 19) / (length + 1), 0, 1)
    speed = int(length < 20)
    mixed = scaled(pan(CAT, count, speed), 1 - opacity) + scaled(pan(CUP, count, speed), opacity)
    shots = shots_of(mixed)
    assert len(shots) == 2
    weights = [dict(shot_weights(shots, number)) for number in range(count)]
    assert [sum(both.values()) for both in weights] == pytest.approx(np.ones(count))
    assert [both.get(1, 0) for both in weights] == pytest.approx(opacity, abs=0.2)


def test_black_frames_never_make_a_shot_unless_all_are_black():
    black = np.zeros((15, 96, 128, 3))
    shots = shots_of(black, pan(CAT, 15), black, pan(CUP, 15), black)
    assert starts(shots) == [0, 45]
    assert all(sample // 15 in (1, 3) for shot in shots for sample in shot.samples)
    assert starts(shots_of(black)) == [0]


def test_any_tiny_clip_is_covered():
    frames = [pan(CAT, 1), pan(CUP, 1), np.zeros((1, 96, 128, 3))]
    for count in (1, 2, 3):
        for parts in itertools.product(frames, repeat=count):
            shots_of(*parts)
    assert starts(shots_of(np.full((9, 2, 2, 3), 99))) == [0]


def test_frames_are_numbered_alike_at_a_variable_rate(rng):
    times = np.cumsum(rng.integers(1, 6, 40)).tolist()
    shots = shots_of(pan(CAT, 22, 2), pan(CUP, 18, 2), times=times, rotation=90)
    assert starts(shots) == [0, 22]
    seen = {}
    recolor_video(lambda pixels, number: seen.setdefault(number, pixels), "in.mp4", "out.mp4", 50)
    assert list(seen) == list(range(40))
    assert seen[0].shape == (128, 96, 3)
    for shot, frames in zip(shots, shot_frames("in.mp4", shots), strict=True):
        assert np.array_equal(frames, [seen[sample] for sample in shot.samples])
    with pytest.raises(ValueError, match="in order"):
        list(shot_frames("in.mp4", shots[::-1]))


def test_a_full_size_mask_fits_the_reduced_frames():
    mask = np.zeros((1080, 1920), bool)
    mask[301:702, 555:1300] = True
    write(np.repeat(mask[None, ..., None], 3, axis=-1) * np.uint8(255))
    [[frame]] = shot_frames("in.mp4", find_shots("in.mp4"))
    assert frame.shape == (540, 960, 3)
    assert np.array_equal(frame[..., 1] > 128, reduce_frame(mask))


def test_only_one_shots_frames_are_held():
    write(pan(CAT, 200))
    shots = [Shot(start, start + 2, (start, start + 1)) for start in range(0, 200, 2)]
    tracemalloc.start()
    frame_count = sum(len(frames) for frames in shot_frames("in.mp4", shots))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frame_count == 200
    assert peak < 20 * 128 * 96 * 3


def test_progress_rises_to_its_total():
    write(pan(CAT, 30))
    reports = []
    find_shots("in.mp4", lambda done, total: reports.append((done, total)))
    assert reports == [(done, 30) for done in range(1, 31)]
