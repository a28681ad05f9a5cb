"""What a recoloured video keeps: its sound, clock, colours, fields, chapters and alpha."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from otapps.io.video import find_shots, recolor_video, some_frames

ORANGE = (200, 90, 30)
FORMATS = {".mts": "mpegts", ".m2ts": "mpegts", ".mpg": "vob"}


def create(name, **options):
    return av.open(name, "w", FORMATS.get(Path(name).suffix), options)


def add_video(out, codec="libx264", size=(64, 48), pix_fmt="yuv420p", **options):
    stream = out.add_stream(codec, 25, options)
    stream.codec_context.width, stream.codec_context.height = size
    stream.codec_context.pix_fmt = pix_fmt
    return stream


def add_sound(out, codec="aac", layout="mono", rate=48000):
    stream = out.add_stream(codec, rate)
    stream.codec_context.layout = layout
    stream.codec_context.bit_rate = 128_000
    return stream


def fill(out, video, sounds=(), seconds=1, start=0, draw=None):
    """Write orange frames, and a tone that is louder in each channel than in the last."""
    encoder = video.codec_context
    orange = np.full((encoder.height, encoder.width, 3), ORANGE, np.uint8)
    for number in range(25 * seconds):
        frame = draw(number) if draw else av.VideoFrame.from_ndarray(orange, "rgb24")
        frame.pts = 25 * start + number
        frame.time_base = Fraction(1, 25)
        out.mux(video.encode(frame))
        for sound in sounds:
            rate = sound.codec_context.sample_rate
            layout = sound.codec_context.layout
            times = (number + np.arange(rate // 25) * 25 / rate) / 25
            tone = np.outer(loudness(layout.nb_channels), np.sin(2 * np.pi * 100 * times))
            chunk = av.AudioFrame.from_ndarray(tone.astype(np.float32), "fltp", layout.name)
            chunk.sample_rate = rate
            chunk.pts = (25 * start + number) * rate // 25
            chunk.time_base = Fraction(1, rate)
            out.mux(sound.encode(chunk))
    for stream in (video, *sounds):
        out.mux(stream.encode(None))


def loudness(channels):
    return 0.2 + 0.1 * np.arange(channels)


def copy(name, output, progress=None):
    recolor_video(lambda pixels, number: pixels, name, output, 95, progress)


def frames_of(name):
    with av.open(name) as clip:
        return list(clip.decode(video=0))


def sound_of(name):
    """Return the codec's name, and the samples by channel."""
    with av.open(name) as clip:
        resampler = av.AudioResampler("fltp")
        frames = [new for old in clip.decode(audio=0) for new in resampler.resample(old)]
        codec = clip.streams.audio[0].codec_context.name
    return codec, np.hstack([frame.to_ndarray() for frame in frames])


def seconds_of(name):
    with av.open(name) as clip:
        return clip.duration / 1e6


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize(
    ("name", "video", "sound", "layout", "rate"),
    [
        ("in.wmv", "wmv2", "wmav2", "stereo", 44100),
        ("in.mov", "libx264", "pcm_mulaw", "mono", 8000),
        ("in.avi", "mpeg4", "adpcm_ms", "mono", 22050),
        ("in.m2ts", "libx264", "pcm_bluray", "stereo", 48000),
        ("in.mpg", "mpeg2video", "pcm_dvd", "stereo", 48000),
        ("in.mkv", "libx264", "pcm_s16le", "5.1", 48000),  # Matroska forgets the layout
        ("in.mkv", "libx264", "flac", "5.1(side)", 96000),
    ],
)
def test_any_sound_goes_into_any_container(name, video, sound, layout, rate, output):
    with create(name, **({"mpegts_m2ts_mode": "1"} if sound == "pcm_bluray" else {})) as out:
        fill(out, add_video(out, video), [add_sound(out, sound, layout, rate)])
    copy(name, output)
    codec, samples = sound_of(output)
    assert codec == (sound if name == "in.mkv" and output == "out.mkv" else "aac")
    expected = loudness(av.AudioLayout(layout).nb_channels) / np.sqrt(2)
    assert samples[:, 9600:38400].std(axis=1) == pytest.approx(expected, rel=0.1)
    assert seconds_of(output) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("sound", ["ac3", "mp2"])
@pytest.mark.parametrize("recordings", [1, 2])
def test_a_broadcast_clock_starts_at_zero_and_never_jumps(recordings, sound, output):
    with create("in.mts") as out:
        fill(out, add_video(out), [add_sound(out, sound)], start=3601)
    Path("in.mts").write_bytes(Path("in.mts").read_bytes() * recordings)
    copy("in.mts", output)
    times = [frame.time for frame in frames_of(output)]
    assert times == pytest.approx(np.arange(25 * recordings) / 25, abs=0.06)
    assert seconds_of(output) == pytest.approx(recordings, abs=0.1)
    assert sound_of(output)[1].shape[1] / 48000 == pytest.approx(recordings, abs=0.1)
    assert len(some_frames("in.mts")) == 8  # though a seek passes the only key frame


def test_an_avi_with_b_frames_keeps_an_even_rate():
    with create("in.avi") as out:
        fill(out, add_video(out, bf="3"))
    copy("in.avi", "out.mp4")
    assert [frame.time for frame in frames_of("out.mp4")] == pytest.approx(np.arange(25) / 25)


@pytest.mark.parametrize(
    ("size", "red", "blue"),
    [((1280, 544), 0.2126, 0.0722), ((960, 720), 0.2126, 0.0722), ((1024, 576), 0.299, 0.114)],
)
def test_an_untagged_matrix_goes_by_the_size(size, red, blue):
    luma = np.dot(ORANGE, [red, 1 - red - blue, blue])
    cb = (ORANGE[2] - luma) / (2 - 2 * blue)
    cr = (ORANGE[0] - luma) / (2 - 2 * red)
    levels = np.round([16 + luma * 219 / 255, 128 + cb * 224 / 255, 128 + cr * 224 / 255])
    planes = np.tile(levels.astype(np.uint8)[:, None, None], (1, size[1], size[0]))
    with create("in.mp4") as out:
        video = add_video(out, size=size, pix_fmt="yuv444p", preset="ultrafast", qp="0")
        out.mux(video.encode(av.VideoFrame.from_ndarray(planes, "yuv444p")) + video.encode(None))
    assert some_frames("in.mp4", 1)[0][9, 9].tolist() == pytest.approx(ORANGE, abs=1)


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
def test_a_clip_cut_without_encoding_is_whole(output):
    with create("long.mp4") as out:
        fill(out, add_video(out, g="250"), [add_sound(out)], seconds=10)
    with av.open("long.mp4") as source, create("in.mp4") as out:
        streams = [out.add_stream_from_template(stream) for stream in source.streams]
        for packet in source.demux():
            if packet.size:
                packet.pts -= int(8 / packet.time_base)
                packet.dts -= int(8 / packet.time_base)
                packet.stream = streams[packet.stream.index]
                out.mux(packet)
    reports = []
    copy("in.mp4", output, lambda done, total: reports.append((done, total)))  # with no warning
    assert reports == [(done, 50) for done in range(1, 51)]
    assert len(frames_of(output)) == find_shots("in.mp4")[-1].stop == 50
    assert seconds_of(output) == pytest.approx(2, abs=0.15)
    assert sound_of(output)[1].shape[1] / 48000 == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("name", ["in.mkv", "in.avi"])
def test_a_truncated_file_warns(name, rng):
    def noise(number):
        return av.VideoFrame.from_ndarray(rng.integers(256, size=(48, 64, 3), dtype="u1"), "rgb24")

    with create(name) as out:
        fill(out, add_video(out, "mpeg4"), seconds=8, draw=noise)
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: len(whole) // 2])
    with pytest.warns(UserWarning, match="should last 8.0 s"):
        copy(name, "out.mp4")


def through_filter(frame, name, arguments):
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1, 25)
    )
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    graph.vpush(frame)
    return graph.vpull()


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("height", [48, 54])
def test_fields_keep_their_order_and_their_own_colours(order, height):
    pixels = np.full((height, 64, 3), ORANGE, np.uint8)
    pixels[1::2] = ORANGE[::-1]

    def fields(number):
        frame = av.VideoFrame.from_ndarray(pixels, "rgb24").reformat(format="yuv422p10le")
        return through_filter(frame, "setfield", order)

    with create("in.mov") as out:
        video = add_video(out, "prores_ks", (64, height), "yuv422p10le", flags="+ildct")
        fill(out, video, draw=fields)
    copy("in.mov", "out.mp4")
    frame = frames_of("out.mp4")[5]
    assert frame.interlaced_frame
    kind = {"tff": "TOPFIRST", "bff": "BOTTOMFIRST"}[order]
    assert through_filter(frame, "select", f"eq(interlace_type,{kind})")
    for field, colour in (("top", ORANGE), ("bottom", ORANGE[::-1])):
        picture = through_filter(frame, "field", field)
        seen = picture.to_ndarray(format="rgb24", src_colorspace="ITU709")
        assert seen[9, 9].tolist() == pytest.approx(colour, abs=6)


@pytest.mark.parametrize("output", ["out.mp4", "out.mov", "out.mkv"])
def test_chapters_and_the_default_track_are_kept(output):
    tenth = Fraction(1, 10)
    with create("in.mkv") as out:
        out.set_chapters(
            [
                {"id": 1, "start": 0, "end": 4, "time_base": tenth, "metadata": {"title": "One"}},
                {"id": 2, "start": 4, "end": 10, "time_base": tenth, "metadata": {"title": "Twö"}},
            ]
        )
        video = add_video(out)
        sounds = [add_sound(out), add_sound(out)]
        sounds[1].disposition = av.stream.Disposition.default.value
        sounds[1].metadata["language"] = "deu"
        fill(out, video, sounds)
    copy("in.mkv", output)
    with av.open(output) as clip:
        chapters = clip.chapters()
        assert [chapter["metadata"]["title"] for chapter in chapters] == ["One", "Twö"]
        assert float(chapters[1]["start"] * chapters[1]["time_base"]) == pytest.approx(0.4)
        defaults = [av.stream.Disposition.default in s.disposition for s in clip.streams.audio]
        assert defaults == [False, True]


def test_a_tag_that_is_not_utf8():
    with create("in.avi") as out:
        out.metadata["title"] = "cafe"
        fill(out, add_video(out, "mpeg4"))
    Path("in.avi").write_bytes(Path("in.avi").read_bytes().replace(b"cafe", b"caf\xe9"))
    copy("in.avi", "out.mkv")
    with av.open("out.mkv") as clip:
        assert clip.metadata["title"] == "caf\ufffd"


def test_transparency_is_kept_in_a_mov_and_else_warned_of():
    def write(opacity):
        def draw(number):
            pixels = np.full((48, 64, 4), (*ORANGE, 255), np.uint8)
            pixels[:, :32, 3] = opacity if number > 9 else 255
            return av.VideoFrame.from_ndarray(pixels, "rgba")

        with create("in.mov") as out:
            fill(out, add_video(out, "qtrle", pix_fmt="argb"), draw=draw)

    write(100)
    copy("in.mov", "out.mov")
    pixels = frames_of("out.mov")[20].to_ndarray(format="rgba", src_colorspace="ITU709")
    assert pixels[9, 9].tolist() == pytest.approx((*ORANGE, 100), abs=2)
    assert pixels[9, 50].tolist() == pytest.approx((*ORANGE, 255), abs=2)
    with pytest.warns(UserWarning, match="transparency"):
        copy("in.mov", "out.mp4")
    write(255)
    copy("in.mov", "out.mov")
    assert frames_of("out.mov")[0].format.name == "yuv420p"


def test_what_is_left_out_is_warned_of():
    with create("in.mkv") as out:
        fill(out, add_video(out), [add_sound(out, "pcm_s16le", "hexadecagonal")])
    with pytest.warns(UserWarning, match="over eight channels"):
        copy("in.mkv", "out.mp4")
    with create("in.webm") as out:
        fill(out, add_video(out, "libvpx-vp9", pix_fmt="yuva420p"))
    with pytest.warns(UserWarning, match="alpha"):
        copy("in.webm", "out.mov")
