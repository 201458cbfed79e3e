"""A file that is cut or garbled is refused, silently apart from the exception, and never padded."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from dagmf import InputError
from dagmf.io.images import open_volume
from support.scans import cut, phantom, read, save, save_dicom, save_nifti, save_nrrd

IMAGE = phantom()[0]
# The file to open, whether it is compressed, and the file to cut.
CASES = [
    *((name, compress, name) for name in ("a.nrrd", "a.mha", "a.tif") for compress in (False, True)),
    *((name, False, name) for name in ("a.nii", "a.nii.gz", "a.png", "a.hdr")),
    ("a.hdr", False, "a.img"),
    ("a.nhdr", False, "a.raw"),
    ("a.nhdr", True, "a.raw.gz"),
    ("a.mhd", False, "a.raw"),
    ("a.mhd", True, "a.zraw"),
]


@pytest.mark.parametrize(("name", "compress", "victim"), CASES)
def test_a_truncated_file_is_refused(tmp_path, capfd, name, compress, victim):
    array = IMAGE.reshape(-1, 22).astype(np.uint16) if name == "a.png" else IMAGE
    for fraction in (0, 0.001, 0.01, 0.03, 0.3, 0.5, 0.9, 0.98):
        path = save(tmp_path / name, array, compress=compress)
        cut(tmp_path / victim, fraction)
        capfd.readouterr()
        with pytest.raises(InputError, match=r"a\.\w+"):
            read(path)
        assert capfd.readouterr() == ("", "")


def test_a_time_series_that_is_cut_after_the_chosen_frame_is_refused(tmp_path):
    path = save_nifti(tmp_path / "a.nii.gz", (22, 18, 12, 3), IMAGE.tobytes() * 2)
    with pytest.raises(InputError, match="truncated"):
        read(path, frame=0)


def test_a_compressed_metaimage_without_a_stated_length_is_checked_too(tmp_path):
    path = save(tmp_path / "a.mhd", IMAGE, compress=True)
    path.write_text("".join(line for line in path.read_text().splitlines(True) if "CompressedDataSize" not in line))
    assert np.array_equal(read(path)[0][0], IMAGE)
    cut(tmp_path / "a.zraw", 0.6)
    with pytest.raises(InputError, match=r"a\.zraw is truncated"):
        read(path)


def test_a_flipped_bit_in_compressed_nifti_is_noticed(tmp_path):
    path = save(tmp_path / "a.nii.gz", IMAGE)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"damaged|truncated"):
        read(path)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.mha", "a.png", "a.dcm", "a.docx"])
def test_text_under_an_images_name_is_refused(tmp_path, name):
    (tmp_path / name).write_text("<html>Please log in to download this file.</html>" * 20)
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


@pytest.mark.parametrize("start", ["", "sizes: ", "space: ", "kinds: a:="])
def test_a_very_long_nrrd_field_is_refused_before_itk_crashes_on_it(tmp_path, start):
    header = f"type: uchar\ndimension: 2\n{start}{'9' * 5000}\nsizes: 1 1\nencoding: raw"
    with pytest.raises(InputError, match="line 4 is too long"):
        read(save_nrrd(tmp_path / "a.nrrd", header, b"1"))


def test_tiff_pages_of_different_sizes_are_refused(tmp_path):
    Image.new("L", (4, 4)).save(tmp_path / "a.tif", save_all=True, append_images=[Image.new("L", (90, 90))])
    with pytest.raises(InputError, match="pages that differ"):
        read(tmp_path / "a.tif")


def test_more_voxels_than_the_limit_are_refused_from_the_header(tmp_path):
    path = save_nrrd(tmp_path / "a.nrrd", "type: uchar\ndimension: 3\nsizes: 30000 30000 30000\nencoding: raw")
    with pytest.raises(InputError, match="30000 x 30000 x 30000 voxels, more than the limit"):
        open_volume(path)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    small = IMAGE[:2, :4, :5]
    paths = {name: save(folder / name, small) for name in ("a.nii", "a.nrrd", "a.nhdr", "a.mha", "a.tif")}
    paths["a.dcm"] = save_dicom(folder, small)[0]
    return {name: (path, path.read_bytes()) for name, path in paths.items()}


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd", "a.nhdr", "a.mha", "a.tif", "a.dcm"])
@given(changes=st.lists(st.tuples(st.integers(0, 900), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_garbled_header_gives_an_image_or_a_refusal(originals, name, changes):
    path, original = originals[name]
    content = bytearray(original)
    for place, byte in changes:
        content[place % len(content)] = byte
    path.write_bytes(content)
    try:
        channels, grid = read(path)
    except InputError as error:
        message = str(error)
    else:
        assert all(channel.shape == grid.shape for channel in channels)
        return
    assert path.name in message
