"""One capture of (channels, samples) in every format, as that format's own tools write it.

Each writer gives the parameters of a RecordingSource beside `array`.
"""

import json
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pandas
import scipy.io
import sigmf
import soundfile

WRITERS = {}


def writer(function):
    WRITERS[function.__name__] = function
    return function


def iq_columns(data):
    return np.ascontiguousarray(data.T).view(float)


def integers(data, peak):
    return np.round(iq_columns(data) * peak / abs(iq_columns(data)).max())


@writer
def npy(data):
    np.save("a.npy", data)
    return {"path": "a.npy"}


@writer
def npy_transposed_big_endian(data):
    np.save("a.npy", data.T.astype(">c8"))
    return {"path": "a.npy"}


@writer
def npy_with_an_axis_of_i_and_q(data):
    np.save("a.npy", np.stack([data.real, data.imag], axis=-1))
    return {"path": "a.npy"}


@writer
def csv_with_unnamed_times(data):
    np.savetxt("a.csv", np.column_stack([np.arange(data.shape[1]) / 3e3, iq_columns(data)]), "%.7g")
    return {"path": "a.csv"}


@writer
def csv_shuffled_with_units_notes_and_bracketed_negatives(data):
    names = [f"{part}{channel}" for channel in range(len(data)) for part in "IQ"]
    rows = [[f"({-x:f})" if x < 0 else f"{x:f}" for x in row] for row in iq_columns(data)]
    table = [["note", *names], ["", *["V"] * len(names)], *(["fine", *row] for row in rows)]
    Path("a.csv").write_text("\n".join(",".join(row[::-1]) for row in table))
    return {"path": "a.csv"}


@writer
def npz(data):
    np.savez("a.npz", fs=1e3, x=data, notes=np.array([{}]))
    return {"path": "a.npz"}


@writer
def npz_compressed(data):
    np.savez_compressed("a.npz", x=data, y=data.conj())
    return {"path": "a.npz", "variable": "x"}


@writer
def mat_7(data):
    scipy.io.savemat("a.mat", {"x": data.T, "fs": 1e3, "note": "text"}, do_compression=True)
    return {"path": "a.mat"}


@writer
def mat_7_3(data):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["x"] = data.view([("real", float), ("imag", float)])
        file["x"].attrs["MATLAB_class"] = np.bytes_("double")
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return {"path": "a.mat"}


@writer
def hdf5(data):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("run/iq", data=data, compression="gzip").attrs["sample_rate"] = 1e3
    return {"path": "a.h5"}


def sigmf_pair(stem, values, datatype, channels, capture=None):
    values.tofile(f"{stem}.sigmf-data")
    about = {"core:datatype": datatype, "core:num_channels": channels, "core:sample_rate": 1e3}
    recording = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=about)
    recording.add_capture(0, capture or {})
    recording.tofile(f"{stem}.sigmf-meta")
    return recording


@writer
def sigmf_cf64(data):
    sigmf_pair("a", data.T, "cf64_le", len(data))
    return {"path": "a.sigmf-data"}


@writer
def sigmf_ci16_big_endian(data):
    sigmf_pair("a", integers(data, 30000).astype(">i2"), "ci16_be", len(data))
    return {"path": "a.sigmf-meta"}


@writer
def sigmf_archive(data):
    sigmf_pair("a", data.T.astype("c8"), "cf32_le", len(data)).archive("b.sigmf")
    return {"path": "b.sigmf"}


@writer
def sigmf_collection(data):
    for channel, row in enumerate(data):
        sigmf_pair(f"ch{channel}", row.astype("c8"), "cf32_le", 1)
    sigmf.SigMFCollection([f"ch{c}.sigmf-meta" for c in range(len(data))]).tofile(
        "a.sigmf-collection"
    )
    return {"path": "a.sigmf-collection"}


@writer
def sigmf_compressed_collection(data):
    sigmf_collection(data)
    files = sorted(Path().iterdir())
    with tarfile.open("b.sigmf.gz", "w:gz") as archive:
        for file in files:
            archive.add(file, f"b/{file}")
    return {"path": "b.sigmf.gz"}


@writer
def sigmf_with_geometry(data):
    """Half a wavelength at 1 GHz. SigMF's +y is to the left, and the channels run row by row."""
    order, gap = np.arange(12).reshape(4, 3).T.ravel(), 0.299792458 / 2
    geometry = [
        {"point": [0, -gap * (sensor // 3), gap * (sensor % 3)]} for sensor in order.tolist()
    ]
    sigmf_pair("a", data[order].T.astype("c8"), "cf32_le", 12, {"core:frequency": 1e9})
    metadata = json.loads(Path("a.sigmf-meta").read_text())
    metadata["captures"][0]["spatial:element_geometry"] = geometry
    Path("a.sigmf-meta").write_text(json.dumps(metadata))
    return {"path": "a.sigmf-meta", "array": None}


@writer
def raw_interleaved(data):
    data.T.astype("c8").tofile("a.bin")
    return {"path": "a.bin"}


@writer
def raw_unsigned_bytes(data):
    np.round(iq_columns(data) * 127 / abs(iq_columns(data)).max() + 127.5).astype("u1").tofile(
        "a.dat"
    )
    return {"path": "a.dat", "sample_type": "cu8"}


@writer
def raw_file_per_channel(data):
    for channel, row in enumerate(data):
        row.astype("c8").tofile(f"ch{channel}.cfile")
    return {"path": "ch*.cfile"}


@writer
def wav_iq(data):
    soundfile.write("a.wav", integers(data, 30000).astype("i2"), 1000)
    return {"path": "a.wav", "iq_pairs": True}


@writer
def csv_numpy(data):
    np.savetxt("a.csv", data, delimiter=",")
    return {"path": "a.csv"}


@writer
def csv_pandas(data):
    pandas.DataFrame(data.T).to_csv("a.csv")
    return {"path": "a.csv"}


@writer
def csv_matlab(data):
    lines = (",".join(f"{x.real:.5g}{x.imag:+.5g}i" for x in row) for row in data.T)
    Path("a.csv").write_text("\n".join(lines))
    return {"path": "a.csv"}


def spreadsheet(data, separator, decimal, encoding):
    header = ["time (µs)", *(f"{part}{channel}" for channel in range(len(data)) for part in "IQ")]
    rows = [
        [str(t), *(f"{x:.6f}".replace(".", decimal) for x in row)]
        for t, row in enumerate(iq_columns(data))
    ]
    blank = [""] * len(header)
    table = [["Measured on the roof", *blank[1:]], blank, header, *rows[:5], [], *rows[5:], blank]
    Path("a.csv").write_bytes("\r\n".join(map(separator.join, table)).encode(encoding))
    return {"path": "a.csv"}


@writer
def csv_semicolons(data):
    return spreadsheet(data, ";", ",", "cp1252")


@writer
def csv_tabs(data):
    return spreadsheet(data, "\t", ",", "utf-16")


@writer
def csv_commas(data):
    return spreadsheet(data, ",", ".", "utf-8-sig")
