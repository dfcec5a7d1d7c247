"""Reading and preparing satellite frames."""

import cv2
import numpy as np
import pytest
from helpers import frames, tiny
from PIL import Image

import surfjax
from surfjax import tasks
from surfjax.data import pipeline
from surfjax.data.prepared import open_or_build
from surfjax.forecasting import workdir
from surfjax.frames.preparation import inpaint, regular_clock, to_albedo
from surfjax.readers.frames import region, stack
from surfjax.storage import files


def prepared(tmp_path, dataset, **changes):
    dataset.to_netcdf(tmp_path / "frames.nc")
    task = tasks.create(tiny("unet", **changes))
    archive = task.source.read([tmp_path / "frames.nc"])
    return task, archive, task.cases.fit(archive)


def read(folder, **changes):
    return stack.read(files.expand([str(folder)]), tiny("unet", **changes).data)


def test_terminator_rule():
    albedo = to_albedo(np.array([0.2, 0.9, 0.09, 0.01, 0.3]), np.array([0.5, 0.5, 0.1, 0.1, -0.2]))
    np.testing.assert_allclose(albedo, [0.4, 1, 0.9, 0.1, 0])
    assert to_albedo(np.array([0.2, 0.09]), np.array([0.5, 0.1]))[1] == pytest.approx(0.4)


def test_inpainting_restores_a_smooth_image():
    image = np.add.outer(np.linspace(250, 260, 20), np.linspace(0, 5, 20)).astype("f4")
    holed = image.copy()
    holed[8:10, 8:11] = np.nan
    np.testing.assert_allclose(inpaint(holed), image, atol=0.7)


def test_jittering_extra_and_repeated_scans():
    seconds = np.array([38, 938, 1837, 2300, 2739, 2739, 4538, 5438])
    cadence, kept, times = regular_clock(np.datetime64("2020-01-01T12:00:00") + seconds)
    assert (cadence, kept.tolist()) == (900, [0, 1, 2, 4, 6, 7])
    assert str(times[4]) == "2020-01-01T13:15:00"


def test_faults_are_dropped_and_no_window_spans_them(tmp_path):
    data = frames()
    data.reflectance[5, 10:13], data.reflectance[15], data.reflectance[20, 3, 3] = 0, 0.97, np.nan
    task, archive, stats = prepared(tmp_path, data.drop_isel(time=10))
    notes = " ".join(archive.notes)
    assert "1 for black rows" in notes and "1 for a jump" in notes and "Inpainted masked pixels in 1" in notes
    windows = task.cases.windows(archive, stats, "train")
    steps = (windows.issue_times - data.time.values[0]) // np.timedelta64(15, "m")
    assert steps.tolist() == [t for t in range(2, 26) if not {t - 2, t - 1, t, t + 2} & {5, 10, 15}]
    batch = windows.batch(np.flatnonzero(steps == 18))
    assert np.isnan(batch["truth"]).sum() == 1 and not np.isnan(batch["target"]).any()


def test_the_check_for_jumps_can_be_turned_off_after_training(tmp_path):
    data = frames()
    data.reflectance[15] = 0.97
    task, _, stats = prepared(tmp_path, data)
    unchecked, paths = tasks.create(tiny("unet", data__jump_factor=0.0)), [tmp_path / "frames.nc"]
    assert unchecked.source.read(paths, stats).size == task.source.read(paths, stats).size + 1 == data.time.size


def test_a_bucket_is_no_cache():
    with pytest.raises(surfjax.UserError, match="cache_dir=gs://bucket/cache must be a folder on a disk"):
        tasks.create(tiny("unet", data__cache_dir="gs://bucket/cache"))


def test_kelvin_is_scaled_from_training_days_and_kept_at_night(tmp_path):
    data = frames().rename(reflectance="bt")
    data["bt"] = (300 - 80 * data.bt).assign_attrs(units="K")
    data.bt[56:] += 40
    task, archive, stats = prepared(tmp_path, data.assign_coords(time=data.time - np.timedelta64(8, "h")))
    assert archive.size == 84 and stats.scaling.offset + stats.scaling.scale == pytest.approx(data.bt[:28].max())
    np.testing.assert_allclose(
        task.cases.windows(archive, stats, "test").batch(np.array([0]))["truth"][0, 0], data.bt[60], rtol=1e-6
    )


def test_prepared_dataset_is_sharded_whole_and_reused(tmp_path):
    task, direct, stats = prepared(tmp_path, frames())
    folder = workdir.prepared_folder(tmp_path, task, "print")
    stored = open_or_build(folder, lambda: direct)
    assert len(list(tmp_path.rglob("*.array_record-*"))) == 2 and stored.size == 84
    for index in (0, 41, 42, 83):
        np.testing.assert_array_equal(stored.record(index)["image"], direct.record(index)["image"])
    assert open_or_build(folder, None).size == 84
    other = tasks.create(tiny("unet", data__twilight=True))
    assert (
        len({workdir.prepared_folder(tmp_path, t, f) for t, f in ((task, "print"), (task, "new"), (other, "print"))})
        == 3
    )


def test_batches_depend_on_the_step_alone_and_split_by_process(tmp_path, monkeypatch):
    task, archive, stats = prepared(tmp_path, frames(), window__crop=16)
    windows = task.cases.windows(archive, stats, "train")

    def batches(start):
        return (batch["frames"] for batch in pipeline.training_batches(windows, ["frames"], 4, 0, start))

    third = [batch for batch, _ in zip(batches(0), range(3))][2]
    np.testing.assert_array_equal(next(batches(2)), third)
    assert sum(
        (~np.isnan(b["target"][:, 0, 0, 0])).sum() for b in pipeline.validation_batches(windows, ["target"], 5, 0)
    ) == len(windows)
    monkeypatch.setattr(pipeline.jax, "process_count", lambda: 2)
    monkeypatch.setattr(pipeline.jax, "process_index", lambda: 1)
    np.testing.assert_array_equal(next(batches(2)), third[2:])


def test_motion_vectors_turn_with_the_picture(tmp_path):
    task, archive, stats = prepared(tmp_path, frames(size=64), window__cmv="vectors", window__crop=64)
    batch = task.cases.windows(archive, stats, "train").sample(
        np.full(8, 5), np.arange(8), ["frames", "extra"], augment=True
    )
    for images, vectors in zip(batch["frames"], batch["extra"]):
        flow = cv2.calcOpticalFlowFarneback(images[..., 1] * 255, images[..., 2] * 255, None, 0.4, 4, 22, 3, 5, 0.85, 0)
        np.testing.assert_allclose(10 * vectors.mean((0, 1)), flow.mean((0, 1)), atol=0.15)


@pytest.mark.parametrize(
    "changes, channels",
    [
        ({"window__cmv": "minus_one"}, 1),
        ({"window__time": "inputs"}, 9),
        ({"window__time": "target_month", "window__geo": True}, 6),
    ],
)
def test_extra_inputs(tmp_path, changes, channels):
    task, archive, stats = prepared(tmp_path, frames(), **changes)
    extra = task.cases.windows(archive, stats, "train").batch(np.array([0]))["extra"]
    assert extra.shape == (1, 32, 32, channels) and extra.min() == (-1 if channels == 1 else pytest.approx(0, abs=0.01))
    if channels == 6:
        np.testing.assert_allclose(extra[0, 0, 0, :3], [6 / 12, 10 / 24, 152 / 366])


@pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated")
def test_zarr_with_swapped_axes_and_a_named_variable(tmp_path):
    data = frames(1).isel(y=slice(20))
    data.assign(other=data.reflectance).transpose("x", "time", "y").to_zarr(tmp_path / "a.zarr")
    with pytest.raises(surfjax.UserError, match="variable: (other, reflectance|reflectance, other)"):
        read(tmp_path)
    np.testing.assert_array_equal(read(tmp_path, data__variable="reflectance").read(3), data.reflectance[3])


@pytest.mark.parametrize("suffix", ["npy", "png", "tif"])
def test_folders_of_images(tmp_path, suffix):
    values = np.arange(600, dtype="u2").reshape(20, 30)
    tags = {33550: (0.5, 0.25, 0.0), 33922: (0.0, 0.0, 0.0, -60.0, -30.0, 0.0), 34735: (1, 1, 0, 1, 1024, 0, 1, 2)}
    for name in ("sat_2020-06-21_15-30", "sat_20200621T154000"):
        path = tmp_path / f"{name}.{suffix}"
        np.save(path, values) if suffix == "npy" else Image.fromarray(values).save(path, tiffinfo=tags)
    found = read(tmp_path)
    assert found.times.astype(str).tolist() == ["2020-06-21T15:30:00", "2020-06-21T15:40:00"]
    np.testing.assert_array_equal(found.read(1), values)
    if suffix == "tif":
        assert (found.coords["lat"][1, 1], found.coords["lon"][1, 1]) == (-30.375, -59.25)


def test_raw_format_with_a_preset_region(tmp_path):
    mask = np.ones((300, 300), "<i2")
    mask[10, 21] = 0
    np.full((300, 300), 45, "<f4").tofile(tmp_path / "ART_2020060_153000.FR")
    mask.tofile(tmp_path / "ART_2020060_153000.MK")
    (-33.4 - np.arange(300)[::-1] / 100).astype("<f4").tofile(tmp_path / "T000gri.LATvec")
    (-57.2 + np.arange(300) / 100).astype("<f4").tofile(tmp_path / "T000gri.LONvec")
    found = read(tmp_path, data__region="MVD")
    assert (str(found.times[0]), found.shape, found.quantity) == ("2020-02-29T15:30:00", (256, 256), "reflectance")
    np.testing.assert_allclose(found.read(0)[0, :2], [0.45, np.nan])
    assert [len(region.parse(name).axes(0)[0]) for name in ("uru", "region3")] == [512, 1024]


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_64BIT"])
def test_truncated_file(tmp_path, layout):
    frames(1).to_netcdf(tmp_path / "cut.nc", format=layout)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "cut.nc").read_bytes()[:60_000])
    with pytest.raises(surfjax.UserError, match="cut.nc.*truncated"):
        read(tmp_path)
