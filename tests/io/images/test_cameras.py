"""What cameras and editors write: other formats, colour spaces and metadata."""

import io
import os
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin

from otapps import ColorTransfer, read_image, write_image

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(scope="module")
def unchanged(cat):
    return ColorTransfer(strength=0).fit(cat, cat)


def seen(path):
    """In sRGB, by Pillow's colour management."""
    with Image.open(path) as image:
        profile, srgb = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
        return np.asarray(ImageCms.profileToProfile(image, profile, srgb, 1), int)


def camera_block(order, thumbnail=b"\xff\xd8an old picture\xff\xd9"):
    """Orientation 6, Adobe RGB, a note that holds its own offset, and awkward types."""

    def directory(*entries, following=0):
        rows = (struct.pack(f"{order}HHI4s", *entry) for entry in entries)
        return struct.pack(f"{order}H", len(entries)) + b"".join(rows) + number(following)

    def number(value, code="I"):
        return struct.pack(order + code, value)

    camera = directory(
        (37380, 10, 1, number(170)),
        (37500, 7, 8, number(178)),
        (40961, 3, 1, number(0xFFFF, "H")),
        (40965, 4, 1, number(110)),
        (41729, 7, 1, b"\1"),
    )
    parts = {
        0: (b"II*\0" if order == "<" else b"MM\0*") + number(8),
        8: directory((274, 3, 1, number(6, "H")), (34665, 4, 1, number(40)), following=130),
        40: camera,
        110: directory((1, 2, 4, b"R03\0")),
        130: directory((513, 4, 1, number(190)), (514, 4, 1, number(len(thumbnail)))),
        170: number(0, "i") + number(3, "i") + b"NOTE" + number(178),
        190: thumbnail,
    }
    block = b""
    for at, part in parts.items():
        block = block.ljust(at, b"\0") + part
    return b"Exif\0\0" + block


def test_heic(unchanged):
    pixels = read_image(FIXTURES / "turned.heic")
    assert pixels.shape == (48, 32, 3)
    assert np.abs(pixels[9, [4, 27]] - np.array([[40, 90, 180], [200, 60, 40]])).max() < 5
    unchanged.transform_file(FIXTURES / "turned.heic", "out.jpg")
    with Image.open("out.jpg") as out:
        assert (out.size, dict(out.getexif())) == ((32, 48), {271: "A phone"})
    deep = read_image(FIXTURES / "deep-p3.heic")
    assert deep.dtype == np.uint16
    assert np.abs(deep[4, 9] / 257 - [217, 42, 23]).max() < 5  # Display P3's (200, 60, 40)
    Path("cut.heic").write_bytes((FIXTURES / "turned.heic").read_bytes()[:300])
    with pytest.raises(ValueError, match="damaged"):
        read_image("cut.heic")


def test_avif(cat):
    write_image(cat, "out.avif")
    assert np.abs(imagecodecs.imread("out.avif").astype(int) - cat).mean() < 2
    assert np.abs(read_image("out.avif").astype(int) - cat).mean() < 2
    deep = np.linspace(0, 1023, 64 * 48 * 3).reshape(48, 64, 3).astype(np.uint16)
    Path("deep.avif").write_bytes(imagecodecs.avif_encode(deep, 100, bitspersample=10, speed=10))
    assert np.abs(read_image("deep.avif") / 65535 - deep / 1023).max() < 1.5 / 1023


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".webp", ".avif"])
def test_a_wide_gamut_stays_wide(suffix, cat, cup, unchanged):
    wide, picture = imagecodecs.cms_profile("adobergb"), cat.copy()
    picture[:32, :32] = 0, 255, 0
    Image.fromarray(picture).save("in.png", icc_profile=wide)
    unchanged.transform_file("in.png", f"same{suffix}")
    with Image.open(f"same{suffix}") as out:
        assert out.info["icc_profile"] == wide
        assert np.abs(np.asarray(out, int) - picture)[:24, :24].max() <= 3 * (
            suffix not in ".png.tif"
        )
    look = ColorTransfer(strength=0.3).fit(cat, cup)
    look.transform_file("in.png", f"out{suffix}")
    assert np.abs(seen(f"out{suffix}") - look.transform("in.png"))[40:].mean() < 2.5


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".avif", ".tif"])
def test_a_cameras_exif_is_intact(order, suffix, unchanged):
    block = camera_block(order)
    Image.new("RGB", (16, 8), (60, 160, 80)).save("in.jpg", exif=block, quality=100, subsampling=0)
    assert np.abs(read_image("in.jpg")[0, 0] - np.array([0, 161, 73])).max() <= 2
    unchanged.transform_file("in.jpg", f"out{suffix}")
    written = Path(f"out{suffix}").read_bytes()
    assert written[written.index(block[6:10]) :][40:128] == block[46:134]
    assert written[written.index(block[6:10]) :][170:186] == block[176:192]
    assert b"an old picture" not in written
    assert seen(f"out{suffix}").shape == (16, 8, 3)
    assert np.abs(seen(f"out{suffix}")[0, 0] - [0, 161, 73]).max() <= 6


def png(name, colour, iCCP=None, **chunks):
    info = PngImagePlugin.PngInfo()
    for kind, body in chunks.items():
        info.add(kind.encode(), body)
    Image.new("RGB" if isinstance(colour, tuple) else "L", (2, 2), colour).save(
        name, pnginfo=info, icc_profile=iCCP
    )
    return name


def test_what_a_png_declares():
    linear, usual = (100_000).to_bytes(4), (45455).to_bytes(4)
    assert read_image(png("a.png", 55, gAMA=linear))[0, 0] == 128
    assert read_image(png("a.png", (55, 55, 55), gAMA=linear))[0, 0].tolist() == [128] * 3
    assert read_image(png("a.png", (9, 55, 99), gAMA=usual))[0, 0].tolist() == [9, 55, 99]
    adobe = struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)
    assert read_image(png("a.png", (60, 160, 80), gAMA=usual, cHRM=adobe))[0, 0].tolist() == [
        0,
        161,
        73,
    ]
    p3 = read_image(png("a.png", (200, 60, 40), cICP=bytes([12, 13, 0, 1]), gAMA=linear))
    assert np.abs(p3[0, 0] - np.array([217, 42, 23])).max() <= 1
    with pytest.warns(UserWarning, match="HDR"):
        read_image(png("a.png", (200, 60, 40), cICP=bytes([9, 16, 0, 1])))


def test_which_colour_chunk_of_a_png_wins(rng):
    def read(cicp, **chunks):
        return read_image(png("a.png", (60, 160, 80), **chunks, cICP=bytes(cicp)))[0, 0].tolist()

    as_srgb, as_adobe = [60, 160, 80], [0, 161, 73]
    iccp = imagecodecs.cms_profile("adobergb")
    long_text = b"Comment\0IDAT" + rng.bytes(100_000)
    assert read([1, 13, 0, 1], iCCP=iccp) == as_srgb
    assert read([1, 13, 0, 1], iCCP=iccp, tEXt=long_text) == as_srgb
    assert read([12, 13, 0, 1], iCCP=iccp) == read([12, 13, 0, 1]) != as_srgb
    for not_understood in ([2, 2, 0, 1], [1, 99, 0, 1], [1, 13, 1, 1]):
        assert read(not_understood, iCCP=iccp) == as_adobe
        assert read(not_understood, gAMA=(100_000).to_bytes(4)) == [133, 208, 152]
    with pytest.warns(UserWarning, match="HDR"):
        assert read([9, 16, 0, 1], iCCP=iccp) == as_adobe
    assert read([1, 13, 0, 0]) == [round((level - 16) * 255 / 219) for level in as_srgb]


def test_an_avif_from_libavif_is_cropped():
    path = Path(os.environ.get("OTAPPS_DATA", "missing"), "documents/blue-and-magenta-crop.avif")
    if not path.is_file():
        pytest.skip("needs documents in the folder that OTAPPS_DATA names")
    # avifdec --info gives the rectangle as X: 40, Y: 80, W: 180, H: 100.
    assert np.array_equal(read_image(path), imagecodecs.imread(path)[80:180, 40:220])


@pytest.mark.parametrize(("name", "white"), [("cropped.avif", 255), ("cropped-deep.avif", 65535)])
def test_an_avif_is_cropped_before_it_is_turned(name, white):
    """Each is this ramp, from avifenc --crop 4,2,10,6 --irot 1, at 8 or at 10 bits."""
    y, x = np.mgrid[:16, :24]
    ramp = np.dstack([10 * x, 15 * y, 0 * x + 99])
    pixels = read_image(FIXTURES / name) / white * 255
    assert pixels == pytest.approx(np.rot90(ramp[2:8, 4:14]), abs=2)


def test_a_long_xmp_and_a_mask_page(cat):
    info = PngImagePlugin.PngInfo()
    info.add_itxt("XML:com.adobe.xmp", "<x>" + "history " * 400_000 + "</x>", zip=True)
    Image.fromarray(cat).save("long.png", pnginfo=info)
    assert np.array_equal(read_image("long.png"), cat)
    for pixels in (cat, cat.astype(np.uint16) * 257):
        with tifffile.TiffWriter("masked.tif") as tiff:
            tiff.write(pixels)
            tiff.write(np.ones(cat.shape[:2], bool), photometric="mask", subfiletype=4)
        assert np.array_equal(read_image("masked.tif"), pixels)


def test_stale_claims_go_and_iptc_stays(cat, unchanged):
    xmp = (
        b'<d xmlns:C="http://ns.google.com/photos/1.0/container/" xmp:Rating="5" '
        b'GCamera:MotionPhoto="1" hdrgm:Version="1.0" xmpNote:HasExtendedXMP="AB">'
        b'<C:Directory><C:Item Item:Mime="video/mp4"/></C:Directory><dc:title>Cat</dc:title></d>'
    )
    records = (0x40C, b"an old thumbnail"), (0x404, b"\x1c\2\x78\0\5A cat\x1c\2\x19\0\2up")
    body = b"".join(b"8BIM" + struct.pack(">HHI", key, 0, len(x)) + x for key, x in records)
    parts = (b"Photoshop 3.0\0" + part for part in (body[:45], body[45:]))
    extra = b"".join(b"\xff\xed" + struct.pack(">H", len(part) + 2) + part for part in parts)
    Image.fromarray(cat).save("in.jpg", xmp=xmp, extra=extra)
    unchanged.transform_file("in.jpg", "out.jpg")
    with Image.open("out.jpg") as out:
        assert out.info["xmp"].endswith(b'container/" xmp:Rating="5"><dc:title>Cat</dc:title></d>')
        assert IptcImagePlugin.getiptcinfo(out) == {(2, 120): b"A cat", (2, 25): b"up"}
    assert b"thumbnail" not in Path("out.jpg").read_bytes()
