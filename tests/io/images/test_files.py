"""Picture files, against Pillow, tifffile and imagecodecs used directly."""

import io
import os
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageCms, ImageOps, PngImagePlugin

from otapps import ColorTransfer, read_image, write_image

SUFFIXES = [".jpg", ".png", ".tif", ".webp"]


@pytest.fixture(scope="module")
def unchanged(cat):
    return ColorTransfer(strength=0).fit(cat, cat)


def distance(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(float) - b).mean()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied_once(suffix, orientation, cat, unchanged):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(cat).save(f"in{suffix}", exif=exif)
    expected = np.asarray(ImageOps.exif_transpose(Image.open(f"in{suffix}")))
    assert np.array_equal(read_image(f"in{suffix}"), expected)
    unchanged.transform_file(f"in{suffix}", f"out{suffix}")
    assert distance(np.asarray(ImageOps.exif_transpose(Image.open(f"out{suffix}"))), expected) < 3


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("deep", [False, True])
def test_metadata_passes_through_every_format(suffix, deep, cat, unchanged):
    exif, texts = Image.Exif(), PngImagePlugin.PngInfo()
    exif.update({271: "A camera", 33432: "© Ü".encode(), 274: 6})
    exif[ExifTags.IFD.Exif], exif[ExifTags.IFD.GPSInfo] = {36867: "2020:01:02 03:04:05"}, {1: "N"}
    texts.add_itxt("XML:com.adobe.xmp", '<x tiff:Orientation="6" rating="5"/>')
    image = Image.fromarray(cat[..., 0].astype(np.uint16) * 257 if deep else cat)
    image.save("in.png", exif=exif, pnginfo=texts, dpi=(300, 300))
    if deep and suffix in (".jpg", ".webp"):
        with pytest.warns(UserWarning, match="8 bits"):
            unchanged.transform_file("in.png", f"middle{suffix}")
    else:
        unchanged.transform_file("in.png", f"middle{suffix}")
    unchanged.transform_file(f"middle{suffix}", "out.png")
    with Image.open("out.png") as out:
        kept = out.getexif()
        assert (kept[271], kept[33432], kept.get(274, 1), out.size) == (
            "A camera",
            "© Ü".encode().decode("latin-1"),
            1,
            (100, 151),
        )
        assert kept.get_ifd(ExifTags.IFD.Exif)[36867] == "2020:01:02 03:04:05"
        assert kept.get_ifd(ExifTags.IFD.GPSInfo)[1] == "N"
        assert out.info["xmp"] == b'<x tiff:Orientation="1" rating="5"/>'
        assert round(out.info["dpi"][0]) == 300


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_and_tiff_are_lossless(dtype, channels, rng):
    pixels = rng.integers(np.iinfo(dtype).max, size=(5, 7, channels), dtype=dtype).squeeze()
    write_image(pixels, "a.png")
    write_image(pixels, "a.tif")
    for read in (
        read_image("a.png"),
        imagecodecs.imread("a.png"),
        read_image("a.tif"),
        tifffile.imread("a.tif"),
    ):
        assert read.dtype == dtype
        assert np.array_equal(read, pixels)


def test_kinds_of_tiff(rng):
    pixels = rng.integers(65536, size=(6, 8, 3), dtype=np.uint16)
    tifffile.imwrite("planes.tif", pixels.transpose(2, 0, 1), photometric="rgb", planarconfig=2)
    tifffile.imwrite("lzw.tif", pixels, compression="lzw", byteorder=">")
    tifffile.imwrite("float.tif", np.float32(pixels / 65535), photometric="rgb")
    tifffile.imwrite("turned.tif", np.rot90(pixels), extratags=[(274, "H", 1, 6)])
    inks = np.dstack([65535 - pixels, 0 * pixels[..., 0]])
    tifffile.imwrite("cmyk.tif", inks, photometric="separated")
    for name in ("planes", "lzw", "float", "turned", "cmyk"):
        assert np.array_equal(read_image(f"{name}.tif"), pixels), name


def test_profiles_are_honoured_at_both_depths(cat, unchanged):
    wide = imagecodecs.cms_profile("adobergb")
    Image.fromarray(cat).save("shallow.png", icc_profile=wide)
    tifffile.imwrite("deep.tif", cat.astype(np.uint16) * 257, iccprofile=wide)
    srgb = ImageCms.createProfile("sRGB")
    expected = np.asarray(ImageCms.profileToProfile(Image.fromarray(cat), io.BytesIO(wide), srgb))
    assert distance(read_image("shallow.png"), expected) < 0.2 < 2 < distance(cat, expected)
    assert distance(read_image("deep.tif") / 257, expected) < 0.5
    unchanged.transform_file("shallow.png", "out.png")
    assert distance(read_image("out.png"), expected) < 0.2

    Image.new("L", (2, 2), 55).save(
        "linear.png", icc_profile=imagecodecs.cms_profile("gray", gamma=1.0)
    )
    assert read_image("linear.png")[0, 0] == 128
    Image.fromarray(cat).save("broken.png", icc_profile=wide[:150])
    with pytest.warns(UserWarning, match="profile"):
        assert np.array_equal(read_image("broken.png"), cat)


def test_every_sample_file(cup):
    folder = Path(os.environ.get("OTAPPS_DATA", "missing"), "image-formats")
    if not folder.is_dir():
        pytest.skip("needs image-formats in the folder that OTAPPS_DATA names")
    upright, model = (
        read_image(folder / "exif-orientation/Portrait_1.jpg"),
        ColorTransfer().fit(cup, cup[..., ::-1]),
    )
    for path in sorted(folder.glob("*/*.*")):
        pixels = read_image(path)
        if path.parent.name == "exif-orientation":
            assert distance(pixels, upright) < 3
            continue
        assert (pixels.dtype == np.uint16) == path.stem.endswith("16")
        model.transform_file(path, "out.png")
        result = read_image("out.png")
        assert (result.shape[:2], result.dtype) == (pixels.shape[:2], pixels.dtype)
        with Image.open(path) as image:
            assert (result.shape[2] == 4) == image.has_transparency_data
            if result.shape[2] == 4:
                assert np.array_equal(result[..., 3], pixels[..., -1])
            elif image.mode in ("RGB", "CMYK") and (profile := image.info.get("icc_profile")):
                srgb = ImageCms.createProfile("sRGB")
                seen = ImageCms.profileToProfile(
                    image, io.BytesIO(profile), srgb, 1, "RGB", flags=0x2000
                )
                assert distance(pixels, np.asarray(seen)) < 0.6, path


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_cut_files_are_errors_and_flipped_bytes_never_crash(suffix, cat, rng):
    write_image(cat[:24, :24], f"whole{suffix}")
    whole = Path(f"whole{suffix}").read_bytes()
    for size in (0, 5, 30, len(whole) // 2, len(whole) * 9 // 10):
        Path("cut").write_bytes(whole[:size])
        with pytest.raises(ValueError, match="cut is damaged"):
            read_image("cut")
    for place in rng.integers(min(len(whole), 200), size=60):
        Path("flipped").write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            outcome = str(read_image("flipped").dtype)
        except ValueError as error:
            outcome = str(error)
        assert outcome.startswith(("uint", "flipped"))


def test_what_cannot_be_done_is_refused_and_leaves_no_file(cat, unchanged):
    write_image(cat, "in.png")
    whole = Path("in.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 20_000, 20_000) + whole[24:29]
    Path("huge.png").write_bytes(whole[:12] + header + zlib.crc32(header).to_bytes(4) + whole[33:])
    Image.fromarray(cat).save("film.webp", save_all=True, append_images=[Image.fromarray(~cat)])
    tifffile.imwrite("nan.tif", np.full((2, 2, 3), np.nan, np.float32), photometric="rgb")
    tifffile.imwrite("pages.tif", np.zeros((2, 5, 5, 3), np.float32), photometric="rgb")
    tifffile.imwrite("raw.tif", cat, subfiletype=1)
    Path("deep.ppm").write_bytes(b"P6 1 1 65535\n" + bytes(6))
    before = sorted(os.listdir())
    for source, output, message in [
        ("huge.png", "out.png", "250 megapixels"),
        ("film.webp", "out.png", "several frames"),
        ("pages.tif", "out.png", "several frames"),
        ("raw.tif", "out.png", "preview"),
        ("deep.ppm", "out.png", "over 8 bits"),
        ("nan.tif", "out.png", "nan.tif is nan"),
        ("in.png", "out.xyz", "format"),
        ("in.png", "./in.png", "overwrite"),
    ]:
        with pytest.raises(ValueError, match=message):
            unchanged.transform_file(source, output)
    with pytest.raises(ValueError, match="transparency"):
        write_image(np.zeros((2, 2, 4)), "out.jpg")
    assert sorted(os.listdir()) == before


def test_a_float_tiff_keeps_its_metadata(cat, unchanged):
    options = {"photometric": "rgb", "resolution": (300, 300), "software": "a developer"}
    tifffile.imwrite("in.tif", np.float32(cat / 255), **options)
    unchanged.transform_file("in.tif", "out.png")
    with Image.open("out.png") as out:
        assert (out.getexif()[305], round(out.info["dpi"][0])) == ("a developer", 300)


def test_tiffs_that_only_tifffile_decodes(rng):
    pixels = rng.integers(256, size=(16, 16, 3), dtype=np.uint8)
    lossless = {"compression": "webp", "compressionargs": {"lossless": True}}
    tifffile.imwrite("webp.tif", pixels, photometric="rgb", **lossless)
    assert np.array_equal(read_image("webp.tif"), pixels)
    planes = {"photometric": "minisblack", "planarconfig": 2, "extrasamples": [2]}
    tifffile.imwrite("planes.tif", pixels[..., :2].transpose(2, 0, 1), **planes)
    assert np.array_equal(read_image("planes.tif"), pixels[..., :2])
