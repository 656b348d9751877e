"""The names of columns and the form of numbers, shared by figures, terminal and HTML."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from numbers import Real
from typing import Any

import pandas as pd

EXACT_DB = -120.0  # an NMSE below this is single-precision rounding, not estimation error


@dataclass(frozen=True)
class Metric:
    """A measured column. Its interval, where there is one, is in `column`_low and `column`_high."""

    column: str
    stem: str  # of file names
    short: str
    title: str
    is_rate: bool = False  # drawn on a log axis; 0 means "no errors seen"

    def text(self, value: float, digits: int = 3) -> str:
        if math.isnan(value):
            return "-"
        if self.is_rate:
            return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+00", "") if value else "0"
        if self.column == "nmse_db":
            return "exact" if value < EXACT_DB else f"{value:.1f}"
        return f"{value:.3f}" if self.column == "mse" else f"{value:.2f}"

    def interval(self, row: Mapping[Any, Any]) -> tuple[float, float]:
        return row.get(f"{self.column}_low", math.nan), row.get(f"{self.column}_high", math.nan)

    def cell(self, row: Mapping[Any, Any]) -> str:
        """A row's value, or its upper bound if no error was seen."""
        value, high = row[self.column], self.interval(row)[1]
        if self.is_rate and value == 0 and high > 0:
            return "<" + self.text(float(Context(2, ROUND_CEILING).create_decimal(f"{high:.9e}")), digits=2)
        return self.text(value)


METRICS = {
    metric.column: metric
    for metric in (
        Metric("bler", "bler", "BLER", "Block error rate", is_rate=True),
        Metric("throughput_mbps", "throughput", "Throughput (Mbit/s)", "Throughput (Mbit/s)"),
        Metric("ber", "ber", "BER", "Bit error rate", is_rate=True),
        Metric("nmse_db", "nmse", "NMSE (dB)", "NMSE (dB)"),
        Metric("mse", "mse", "MSE", "MSE (mean relative error)"),
    )
}

_NAMES = {"snr": "SNR", "ebn0": "Eb/N0", "mcs": "MCS", "cfo": "Carrier offset", "rician_k": "Rician K"}
_NAMES |= {"tx_antennas": "Transmit antennas", "rx_antennas": "Receive antennas", "cell_id": "Cell ID"}
_NAMES |= {"harq_transmissions": "HARQ transmissions", "mcs_table": "MCS table", "ue_category": "UE category"}
_UNITS = {"_ns_per_s": "ns/s", "_db": "dB", "_kmh": "km/h", "_ghz": "GHz", "_mhz": "MHz", "_hz": "Hz"}
_UNITS |= {"_ns": "ns", "_us": "\u00b5s"}


def metrics_in(table: pd.DataFrame) -> list[Metric]:
    """What is worth showing. The paper's metric stands in where no bits were sent."""
    held = [metric for column, metric in METRICS.items() if column in table and table[column].notna().any()]
    return [metric for metric in held if metric.column != "mse" or METRICS["ber"] not in held]


def varying(table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Those of `keys` that take more than one value."""
    return [key for key in dict.fromkeys(keys) if key in table and table[key].nunique() > 1]


def main_axis(table: pd.DataFrame, swept: Sequence[str]) -> str:
    """SNR, or if there is only one, the swept key with the most values."""
    keys = varying(table, ["snr_db"]) or varying(table, swept)
    return max(keys, key=lambda key: table[key].nunique(), default="snr_db")


def axis_title(key: str) -> str:
    """
    >>> axis_title("speed_kmh")
    'Speed (km/h)'
    """
    name, unit = _name_and_unit(key)
    return f"{name} ({unit})" if unit else name


def setting(key: str, value: object) -> str:
    """
    >>> setting("speed_kmh", 120.0)
    'Speed 120 km/h'
    """
    name, unit = _name_and_unit(key)
    return f"{name} {value_text(value)} {unit}".rstrip()


def value_text(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return printable(str(value))


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a label cannot steer a terminal."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in text
    )


def _name_and_unit(key: str) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    name = key.removesuffix(suffix)
    return printable(_NAMES.get(name, name[:1].upper() + name[1:].replace("_", " "))), _UNITS.get(suffix, "")
