"""The file of a radio map, the signals' message, and the output of `iw`."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

from helpers import new_ingest, ns, odom_message
from probrob_ros.api import InputError, Pose, load_radio_map, save_radio_map
from probrob_ros.formats.maps import radio_file
from probrob_ros.formats.wifi_scan import Heard, by_moment, parse_scan
from probrob_ros.ingest import plain_messages as plain

SCAN = (Path(__file__).parents[1] / "iw_scan.txt").read_text()


def test_a_radio_map_is_written_again_byte_for_byte_and_opens_without_pickles(radio_map_file, tmp_path):
    save_radio_map(load_radio_map(radio_map_file.parent), tmp_path / "again.npz")
    assert (tmp_path / "again.npz").read_bytes() == radio_map_file.read_bytes()
    with np.load(radio_map_file, allow_pickle=False) as arrays:
        assert dict(arrays)["probrob_radio_version"] == 1


def with_field(name, value):
    def change(arrays):
        arrays["readings"][name][0] = value

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda arrays: arrays.update(probrob_radio_version=2), "of version 2, and this release reads up to 1"),
        (lambda arrays: arrays.pop("probrob_radio_version"), "lacks probrob_radio_version"),
        (lambda arrays: arrays.update(names=np.array([{"a": 1}], object)), "names is a pickle"),
        (lambda arrays: arrays.update(names=np.arange(5000).astype(str)), "over 4,096 transmitters"),
        (lambda arrays: arrays.update(places=arrays["places"][:, :1]), "wrong type or shape"),
        (lambda arrays: arrays.update(places=arrays["places"] * np.nan), "impossible number"),
        (lambda arrays: arrays.update(propagation=np.zeros(3)), "impossible number"),
        (with_field("place", -1), "contradict"),
        (with_field("transmitter", 99), "contradict"),
        (with_field("strength", 40), "impossible number"),
    ],
)
def test_a_bad_radio_map_is_refused_with_its_cause(radio_map_file, tmp_path, change, words):
    with np.load(radio_map_file) as file:
        change(arrays := dict(file))
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(InputError, match=words):
        load_radio_map(tmp_path / "bad.npz")


def test_a_file_that_is_cut_short_or_too_large_or_claims_to_be_is_refused(radio_map_file, tmp_path, monkeypatch):
    (file := tmp_path / "bad.npz").write_bytes(radio_map_file.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        load_radio_map(file)
    np.lib.format.write_array_header_1_0(
        entry := io.BytesIO(), {"descr": "<U9", "fortran_order": False, "shape": (10**12,)}
    )
    np.savez(file, probrob_radio_version=1)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("names.npy", entry.getvalue())
    with pytest.raises(InputError, match="names has the wrong type or shape"):
        load_radio_map(file)
    monkeypatch.setattr(radio_file, "_FILE", radio_file._FILE._replace(largest=1000))
    with pytest.raises(InputError, match="unpacks to over the limit"):
        load_radio_map(radio_map_file)


def test_impossible_readings_are_dropped_and_counted_and_the_rest_is_kept():
    ingest, message = new_ingest(Pose(0.2, 0.1)), plain.signals(ns(1), "laser", {"x": 0})
    entry = message.status[0].values[0]
    texts = {"AA:BB": "-61.5", " b ": "-70 dBm", "c": "42", "d": "0", "e": "nan", "f": "", "g": "-127", "": "-50"}
    message.status[0].values[:] = [entry._replace(key=key, value=value) for key, value in texts.items()]
    ingest.add_odometry(odom_message(1))
    ingest.add("signals", message)
    (heard,) = ingest.drain(final=True)
    assert (heard.strengths, heard.antenna) == ({"aa:bb": -61.5, "b": -70}, pytest.approx((0.2, 0.1)))
    assert ingest.tally.dropped == {"signal: impossible strength": 5, "signal: no transmitter's name": 1}


def test_signals_hold_back_no_tick_and_their_lag_is_no_fault_of_a_clock():
    ingest, ticks = new_ingest(), 0
    for k in range(60):
        ingest.add_odometry(odom_message(10 + k / 10))
        ingest.add("signals", plain.signals(ns(10 + k / 10 - (k >= 20) * 1.5), "" if k < 20 else "laser", {"a": -60}))
        ingest.add_tick()
        ticks += sum(not hasattr(each, "strengths") for each in ingest.drain())
    assert (ticks, ingest.tally.warnings) == (60, {})


@pytest.mark.parametrize("text", [SCAN, SCAN.replace("\t", "    "), SCAN.replace("\n", "\r\n")])
def test_the_output_of_iw_gives_each_address_with_its_strength_and_age(text):
    assert parse_scan(text) == [
        Heard("02:00:5e:10:00:01", -47.0, 0.02),
        Heard("02:00:5e:10:00:02", -71.5, 0.18),
        Heard("02:00:5e:10:00:03", -83.0, 0.76),
        Heard("02:00:5e:10:00:04", -90.0, 24.3),
        Heard("02:00:5e:10:00:06", -66.0, 0.0),
    ]


def test_old_entries_of_a_scan_are_left_out_and_the_rest_are_grouped_by_when_they_were_heard():
    (early, first), (late, second) = by_moment(parse_scan(SCAN), 5.0)
    assert (early, late) == pytest.approx((0.76, 0.2 / 3))
    assert (list(first), len(second)) == (["02:00:5e:10:00:03"], 3)
    assert parse_scan("command failed: Device or resource busy (-16)") == []
