"""`flowaoa locate`, `calibrate` and `simulate`: graphs that are built from the command line."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from flowaoa.api import Graph, load
from flowaoa.cli import console
from flowaoa.cli.running import (
    AsJson,
    AsLines,
    Out,
    Overwrite,
    execute,
    parse_settings,
    parse_value,
)
from flowaoa.core.block import Context
from flowaoa.core.errors import GraphError, InputError
from flowaoa.core.storage import refuse_to_replace
from flowaoa.core.text import printable
from flowaoa.core.voice import as_options
from flowaoa.io.formats import natural

_OWN_OPTIONS = ("array", "axes", "band", "calibration", "channels", "snapshots", "sources")
_METRES = {"m": 1, "cm": 0.01, "mm": 0.001}


def _option(metavar: str, about: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=about)


Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="A recording, or a file for each channel.")
]
ArrayText = Annotated[
    str | None,
    _option("MxN", "A uniform array such as 4x4, or a mapping as in a graph.", "--array"),
]
Spacing = Annotated[
    str | None, _option("GAP", "In wavelengths (0.5 by default), or with a unit: 36mm, 0.036m.")
]
Carrier = Annotated[float | None, _option("HZ", "The carrier, for a spacing in metres.")]
WaveSpeed = Annotated[float | None, _option("M/S", "343 for sound in air; light by default.")]
ChannelList = Annotated[
    str | None, _option("LIST", "Each sensor's channel (2,1,3,0), or matlab, row_by_row...")
]
Conjugate = Annotated[
    bool, typer.Option("--conjugate", help="For data of the opposite phase sign.")
]
Band = Annotated[str | None, _option("LOW,HIGH", "A band in Hz, for real or wideband samples.")]
Axes = Annotated[str | None, _option("LIST", "The file's axes, such as snapshots,channels.")]
More = Annotated[
    list[str] | None, _option("KEY=VALUE", "Any other parameter of RecordingSource.", "--set")
]


def locate(
    files: Files,
    array: ArrayText = None,
    spacing: Spacing = None,
    carrier: Carrier = None,
    wave_speed: WaveSpeed = None,
    channels: ChannelList = None,
    conjugate: Conjugate = False,
    band: Band = None,
    axes: Axes = None,
    snapshots: Annotated[int | None, _option("N", "Samples in each frame.")] = None,
    calibration: Annotated[Path | None, _option("FILE", "Gains from `flowaoa calibrate`.")] = None,
    sources: Annotated[str, _option("N", "The number of sources; counted by default.")] = "auto",
    more: More = None,
    save_graph: Annotated[Path | None, _option("FILE", "Save the graph that is run.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    as_lines: AsLines = False,
) -> None:
    """Find the directions in a recording. With --out, plot them and the spectrum."""
    capture = _capture(
        files, _array(array, spacing, carrier, wave_speed), channels, conjugate, band, axes, more
    )
    capture |= _given(snapshots=snapshots, calibration=calibration and {"gains": calibration})
    blocks = {
        "capture": capture,
        "covariance": {"type": "CovarianceEstimator", "inputs": "capture"},
        "estimates": {
            "type": "AutoEstimator",
            "inputs": "covariance",
            "sources": parse_value(sources, "--sources"),
        },
        "directions": {"type": "AngleSink", "inputs": "estimates"},
    }
    if out:
        blocks["spectrum"] = {
            "type": "SpectrumSink",
            "inputs": {"data": "covariance", "estimates": ["estimates"]},
        }
    graph = _load(f"Directions in {files[0].name}", blocks, [])
    if save_graph:
        refuse_to_replace(save_graph, overwrite)
        graph.save(save_graph)
    execute(graph, out, as_json, as_lines, overwrite=overwrite, workers="auto")


def calibrate(
    files: Files,
    out: Annotated[Path, _option("FILE", "Where to save the gains, such as gains.json.")],
    direction: Annotated[
        str, _option("azel=AZ,EL", "The source's direction, as azel=, cone= or uv=.")
    ] = "azel=0,0",
    array: ArrayText = None,
    spacing: Spacing = None,
    carrier: Carrier = None,
    wave_speed: WaveSpeed = None,
    channels: ChannelList = None,
    conjugate: Conjugate = False,
    band: Band = None,
    axes: Axes = None,
    more: More = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure each channel's gain from a recording of one source, at boresight by default."""
    refuse_to_replace(out, overwrite)
    capture = _capture(
        files, _array(array, spacing, carrier, wave_speed), channels, conjugate, band, axes, more
    )
    capture["calibration"] = {
        "reference": capture["path"],
        "direction": _direction(direction, "--direction"),
    }
    graph = _load("Calibration", {"capture": capture}, ["capture"])
    for message in graph.warnings:
        console.warn(message)
    gains = graph.block("capture").gains(Context())  # type: ignore[attr-defined]
    gains.save(out)
    print(
        printable(f"Saved the gains of {len(gains.by_channel)} channels. Use --calibration {out}")
    )


def simulate(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="The recording to write, such as demo.sigmf-meta."),
    ],
    source: Annotated[
        list[str], _option("azel=AZ,EL", "A source's direction, as azel=, cone= or uv=. Repeat it.")
    ],
    array: ArrayText = "4x4",
    spacing: Spacing = None,
    carrier: Annotated[float, _option("HZ", "The carrier.")] = 2.4e9,
    sample_rate: Annotated[float, _option("HZ", "The sample rate.")] = 1e6,
    samples: Annotated[int, _option("N", "Samples on each channel.")] = 4096,
    snr_db: Annotated[float, _option("DB", "Each source's SNR at one sensor.")] = 10,
    seed: Annotated[int, _option("N", "The seed of the random streams.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write a simulated recording as SigMF, with its carrier and geometry."""
    from flowaoa.io import sigmf_files
    from flowaoa.model.arrays import SPEED_OF_LIGHT

    if not (0 < carrier < 1e12 and 0 < sample_rate < 1e12):
        raise InputError(
            "--carrier and --sample-rate must be between 0 and 1e12.", "Give them in Hz."
        )
    if file.suffix.lower() in (".wav", ".npy", ".npz", ".mat", ".h5", ".csv", ".cfile"):
        raise InputError("simulate writes only SigMF.", f"Name it {file.stem}.sigmf-meta.")
    path = Path(re.sub(r"\.sigmf(-meta|-data)?$", "", str(file)) + sigmf_files.META)
    for target in (path, path.with_suffix(sigmf_files.DATA)):
        refuse_to_replace(target, overwrite)
    described = _array(array, spacing, None, None)
    if isinstance(described, dict) and described.get("unit") == "m":
        carrier = described.setdefault("carrier_hz", carrier)
    scene = {"type": "SnapshotSource", "array": described, "snr_db": snr_db, "snapshots": samples}
    scene["sources"] = [_direction(text, "--source") for text in source]
    graph = _load("Simulation", {"scene": scene}, ["scene.snapshots"], seed=seed)
    for message in graph.warnings:
        console.warn(message)
    found = graph.inspect("scene.snapshots")
    positions = found.array.positions * SPEED_OF_LIGHT / carrier
    about = f"Simulated by flowaoa: {'; '.join(source)} at {snr_db:g} dB"
    sigmf_files.write_sigmf(path, found.data[0], sample_rate, carrier, positions, about)
    print(printable(f"Wrote {samples:,} samples of a {found.array} to {path}"))


def _load(name: str, blocks: dict[str, Any], outputs: list[str], **more: Any) -> Graph:
    """Nobody wrote this graph, so its problems are told without their places in it."""
    document = {"version": 1, "name": name, "blocks": blocks, **_given(outputs=outputs or None)}
    try:
        with as_options(_OWN_OPTIONS):
            return load(document | more)
    except GraphError as error:
        raise InputError(error.problems[0].cause, error.problems[0].remedy) from None


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _list(text: str | None, option: str) -> Any:
    if text is None:
        return None
    return parse_value(
        text if text.lstrip().startswith("[") else f"[{text.replace(':', ',')}]", option
    )


def _capture(
    files: list[Path],
    array: Any,
    channels: str | None,
    conjugate: bool,
    band: str | None,
    axes: str | None,
    more: list[str] | None,
) -> dict[str, Any]:
    lists = _given(
        channels=_list(channels, "--channels"),
        band=_list(band, "--band"),
        axes=_list(axes, "--axes"),
    )
    if files == sorted(files, key=str):  # as a shell expands ch*: ch1, ch10, ch2
        files = sorted(files, key=natural)
    capture = {"type": "RecordingSource", "path": files[0] if len(files) == 1 else files}
    return capture | _given(array=array, conjugate=conjugate or None) | lists | parse_settings(more)


def _array(
    text: str | None, spacing: str | None, carrier: float | None, wave_speed: float | None
) -> Any:
    extra = _given(carrier_hz=carrier, wave_speed=wave_speed)
    if spacing is not None:
        number, unit = re.fullmatch(r"(.*?) *([cm]?m)?", spacing, re.DOTALL).groups()  # type: ignore[union-attr]
        number = number.replace(f"{unit},", ",") if unit else number
        gaps = [
            gap * _METRES[unit] if unit and isinstance(gap, int | float) else gap
            for gap in _list(number, "--spacing")
        ]
        extra |= {"spacing": gaps[0] if len(gaps) == 1 else gaps, **_given(unit=unit and "m")}
    if text is None:
        if extra:
            raise InputError(
                "--spacing, --carrier and --wave-speed describe an array.",
                "Add --array, such as 4x4.",
            )
        return None
    if sides := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text):
        return {"type": "ura", "shape": [int(side) for side in sides.groups()]} | extra
    if not isinstance(array := parse_value(text, "--array"), dict):
        remedy = "Write 4x4, 8x1 for a line, or a mapping as in a graph: '{type: nura, ...}'."
        raise InputError(f"--array {text} is no array.", remedy)
    return array | extra


def _direction(text: str, option: str) -> Any:
    convention, equals, pair = text.partition("=")
    if equals:
        return {convention.strip(): _list(pair, option)}
    if not text.lstrip().startswith("{"):
        raise InputError(
            f"{option} {text} does not name its convention.", f"Write azel={text}, or cone= or uv=."
        )
    return parse_value(text, option)
