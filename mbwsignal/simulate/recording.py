"""One simulated recording, and its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mbwsignal.simulate.artefacts import Artefact
from mbwsignal.simulate.breathing import Breathing
from mbwsignal.simulate.conditions import BadSamples, Clipping, HeldGas
from mbwsignal.simulate.lung import Apparatus, Lung
from mbwsignal.simulate.protocol import RATE_HZ, Setup, Streams, run_test
from mbwsignal.simulate.sensors import Columns, MainStream, Sensor
from mbwsignal.simulate.truth import Truth
from mbwsignal.support.arrays import Floats, Ints
from mbwsignal.support.files import guarded_write
from mbwsignal.support.kernel import kernel

_GASES = ("MM", "O2", "CO2", "N2")  # How the names of their columns start.
_LATE = 0.65  # Of an expiration's time, by when about four fifths of its volume is out.
_MOST_CHARACTERS = 24  # Of one number with its sign, point and separator.


@dataclass(frozen=True, eq=False)
class SimulatedRecording:
    """What `simulate_recording` returns.

    Attributes
    ----------
    columns, decimals
        The signals, named and scaled as in the file with ``Time`` in ms, and each one's decimals.
    settings
        The text that ends the header.
    washout_start_s
        In seconds from the start of the recording.
    truth
        The right answer.

    Examples
    --------
    >>> simulate_recording(Lung(), Breathing()).write("infant.txt").name
    'infant.txt'
    """

    columns: dict[str, Floats]
    decimals: tuple[int, ...]
    settings: str
    washout_start_s: float
    truth: Truth

    def write(self, path: Path | str) -> Path:
        """Write it as the device's software would: tabs, CRLF and one header line."""
        decimals = np.array(self.decimals, dtype=np.int64)
        scaled = np.rint(np.column_stack(list(self.columns.values())) * 10.0**decimals)
        text = np.empty(scaled.size * _MOST_CHARACTERS, dtype=np.uint8)
        start = _print_backwards(scaled.astype(np.int64), decimals, text)
        header = "\t".join([*self.columns, self.settings]).rstrip()
        with guarded_write(Path(path)) as scratch, scratch.open("wb") as file:
            file.write(f"{header}\r\n".encode("ascii"))
            file.write(text[start:].data)
        return Path(path)


def simulate_recording(
    lung: Lung,
    breathing: Breathing,
    sensor: Sensor | None = None,
    artefacts: Sequence[Artefact] = (),
    *,
    apparatus: Apparatus | None = None,
    seed: int | Sequence[int] = 0,
) -> SimulatedRecording:
    """Simulate the signals of one test.

    Parameters
    ----------
    lung, breathing
        The subject.
    sensor
        A `MainStream` or a `SideStream`; by default `MainStream.real`.
    artefacts
        What goes wrong, such as a `Sigh` or a `Leak`.
    apparatus
        Equipment dead space; by default an infant's.
    seed
        It gives the same breaths whatever the artefacts and the sensor's faults, so recordings that
        differ in one of those can be compared.

    Returns
    -------
    SimulatedRecording
        The signals, which it can write as a file, and their ``truth``.

    Examples
    --------
    >>> made = simulate_recording(Lung(frc_ml=130), Breathing())
    >>> round(made.truth.true_frc_ml, -1)
    130.0
    """
    sensor = sensor or MainStream.real()
    rng = np.random.default_rng(seed)
    setup = Setup(lung, breathing, apparatus or Apparatus(), sensor.tracer, sensor.window)
    streams, truth = run_test(setup, artefacts, rng)
    readings, settings = sensor.read(streams, rng)
    for artefact in artefacts:
        _spoil(readings, artefact, streams)
    time_ms = (np.arange(streams.kept.size, dtype=np.float64) - streams.first) * (1000 / RATE_HZ)
    columns: Columns = {"Time": (time_ms, 0), **readings}
    return SimulatedRecording(
        {name: values[streams.kept] for name, (values, _) in columns.items()},
        tuple(decimals for _, decimals in columns.values()),
        settings,
        streams.washout_start_s,
        truth,
    )


def _spoil(readings: Columns, artefact: Artefact, streams: Streams) -> None:
    """Apply, in place, an artefact that arises between the sensors and the file."""
    flow = next(values for name, (values, _) in readings.items() if name.startswith("Flow"))
    gases = [values for name, (values, _) in readings.items() if name.startswith(_GASES)]
    match artefact:
        case Clipping(share):
            most = share * np.percentile(np.abs(flow), 99)
            np.clip(flow, -most, most, out=flow)
        case HeldGas(rate_hz):
            taken = np.floor(np.arange(flow.size) * rate_hz / RATE_HZ) * RATE_HZ / rate_hz
            for gas in gases:
                gas[:] = gas[np.ceil(taken - 1e-9).astype(np.int64)]
        case BadSamples(breath, value, count, signal):
            opening = streams.first + round(streams.washout_start_s * RATE_HZ)
            turn = np.searchsorted(streams.half_breaths, opening) + 2 * breath - 1
            begin, end = streams.half_breaths[turn : turn + 2]
            for values in gases if signal == "gas" else [flow]:
                values[begin + round(_LATE * (end - begin)) :][:count] = value


@kernel()
def _print_backwards(scaled: Ints, decimals: Ints, text: NDArray[np.uint8]) -> int:
    """Print fixed-point rows at the end of ``text``, and return where they start.

    NumPy and pandas take many times as long over this as the whole simulation does.
    """
    at = text.size
    for row in range(scaled.shape[0] - 1, -1, -1):
        at -= 2
        text[at], text[at + 1] = ord("\r"), ord("\n")
        for column in range(decimals.size - 1, -1, -1):
            rest, place = abs(scaled[row, column]), 0
            while rest > 0 or place <= decimals[column]:
                if place > 0 and place == decimals[column]:
                    at -= 1
                    text[at] = ord(".")
                at -= 1
                text[at] = ord("0") + rest % 10
                rest, place = rest // 10, place + 1
            if scaled[row, column] < 0:
                at -= 1
                text[at] = ord("-")
            if column > 0:
                at -= 1
                text[at] = ord("\t")
    return at
