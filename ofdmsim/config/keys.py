"""The keys of a scenario's [link], [channel] and [stop]. docs/scenarios.md describes each."""

import math
import re
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from ofdmsim.channels.correlation import LEVELS
from ofdmsim.channels.profiles import channel_name, max_doppler_hz
from ofdmsim.config.own_values import MAX_DELAY_NS, MAX_PATHS, OwnConstellation, OwnProfile
from ofdmsim.config.section import Section, Sweep, is_list, one_of, plain
from ofdmsim.errors import UserError
from ofdmsim.names import choose, squash
from ofdmsim.phy.numerology import BANDWIDTHS, PREFIXES

MAX_SUBFRAMES = 10**12

_MODULATIONS = ["qpsk", "16qam", "64qam", "256qam", "bpsk", "8psk", "16psk", "32psk", "64psk"]
_MODULATION_ALIASES = {"4qam": "qpsk", "psk8": "8psk"} | {
    f"qam{size}": f"{size}qam" for size in (16, 64, 256)
}
_PILOTS = ["crs", "comb", "random", "optimized"]
_TRAIN = {"speed_kmh": 300.0, "carrier_ghz": 2.7}
_STANDARD_MOTION = {"highspeedtrain": _TRAIN, "hst": _TRAIN, "movingetu": {"speed_kmh": 120.0}}
_CODED_ONLY = [
    "mcs_table",
    "harq_transmissions",
    "redundancy_versions",
    "resource_blocks",
    "first_resource_block",
    "control_symbols",
    "ue_category",
]


def _modulation(value: Any) -> str | OwnConstellation:
    if isinstance(value, str):
        return choose("modulation", value, _MODULATIONS, _MODULATION_ALIASES)
    return OwnConstellation.of(value)


def _pilots(value: Any) -> str | tuple[int, ...]:
    if isinstance(value, str):
        return choose("pilot pattern", value, _PILOTS, {"optimised": "optimized"})
    if not (is_list(value) and value and all(isinstance(index, int) for index in value)):
        raise UserError(
            f"expected one of {', '.join(_PILOTS)} or a list of subcarrier indices, got {value!r}"
        )
    return tuple(value)


def _profile(value: Any) -> str:
    name = str(value)
    if name.lower().endswith((".csv", ".tsv", ".txt")):
        raise UserError(f"{name!r} is a file: give it as channel.profile_file")
    if joined := re.fullmatch(r"(epa|eva|etu|tdl[abc])(\d+)", squash(name)):
        key = "delay_spread_ns" if joined[1].startswith("tdl") else "doppler_hz"
        raise UserError(f'write {name!r} as profile = "{channel_name(joined[1])}" with {key} = {joined[2]}')
    return channel_name(name)


def _bandwidth(mhz: float) -> float:
    if mhz not in BANDWIDTHS:
        raise UserError(f"expected one of {', '.join(map(str, BANDWIDTHS))}, got {mhz:g}")
    return mhz


def _exclude(prefix: str, keys: dict[str, Any], *rivals: str) -> None:
    if len(given := [key for key in rivals if key in keys]) > 1:
        raise UserError(f"give only one of {prefix}{given[0]} and {prefix}{given[1]}")


class Link(Section):
    """The transmitter and the receiver. A list in place of one value sweeps that key."""

    _prefix: ClassVar[str] = "link."

    bandwidth_mhz: Annotated[float, AfterValidator(_bandwidth)] = 10.0
    cyclic_prefix: Annotated[str, one_of("cyclic prefix", PREFIXES)] = "normal"
    modulation: Annotated[str | OwnConstellation | None, PlainValidator(_modulation)] = None
    pilots: Annotated[str | tuple[int, ...], PlainValidator(_pilots)] = "crs"
    pilot_count: int | None = Field(None, ge=1)
    pilot_delay_range_us: float | None = Field(None, gt=0, le=MAX_DELAY_NS / 1000)
    cell_id: int = Field(0, ge=0, le=503)
    tx_antennas: Literal[1, 2, 4] = 1
    rx_antennas: Literal[1, 2, 4] = 1
    layers: Literal[1, 2] = 1
    equalizer: Annotated[str, one_of("equalizer", ["one-tap", "cancel"])] = "one-tap"
    subframes_per_drop: int | None = Field(None, ge=1, le=1000)

    mcs: int | None = Field(None, ge=0, le=28)
    mcs_table: Annotated[str, one_of("MCS table", ["64qam", "256qam"])] = "64qam"
    harq_transmissions: int = Field(1, ge=1, le=8)
    redundancy_versions: tuple[Literal[0, 1, 2, 3], ...] | None = Field(None, min_length=1, max_length=8)
    resource_blocks: int | None = Field(None, ge=1, le=100)
    first_resource_block: int = Field(0, ge=0, le=99)
    control_symbols: int | None = Field(None, ge=0, le=4)
    ue_category: int | None = Field(None, ge=1, le=5)

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @classmethod
    def _settle(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if "mcs" in keys:
            return keys
        for key in _CODED_ONLY:
            if plain(keys.get(key, default := cls.model_fields[key].default)) != default:
                raise UserError(f"link.{key} belongs to a coded link: set link.mcs too")
        return {"modulation": "16qam"} | keys

    @classmethod
    def _is_sweep(cls, key: str, value: Any) -> bool:
        if key in ("pilots", "redundancy_versions") and is_list(value):
            return any(is_list(item) or isinstance(item, str) for item in value)
        return is_list(value)

    def _given(self) -> dict[str, Any]:
        unused = _CODED_ONLY if self.mcs is None else []
        return {key: value for key, value in super()._given().items() if key not in unused}


Delay = Annotated[float, Field(ge=0, le=MAX_DELAY_NS)]
Decibels = Annotated[float, Field(ge=-300, le=300)]


class Channel(Section):
    """The propagation and the impairments. A list in place of one value sweeps that key."""

    _prefix: ClassVar[str] = "channel."

    profile: Annotated[str | None, BeforeValidator(_profile)] = None
    delay_spread_ns: float | None = Field(None, gt=0)
    delays_ns: tuple[Delay, ...] | None = None
    powers_db: tuple[Decibels, ...] | None = None
    profile_file: Annotated[OwnProfile | None, PlainValidator(OwnProfile.read)] = None
    speed_kmh: float | None = Field(None, ge=0)
    doppler_hz: float | None = Field(None, ge=0)
    carrier_ghz: float = Field(2.0, gt=0, le=1000)
    rician_k_db: Decibels | None = None
    sinusoids: int | None = Field(None, ge=1, le=10_000)
    correlation: Annotated[str, one_of("correlation", LEVELS)] = "low"
    domain: Annotated[str, one_of("domain", ["time", "frequency"])] = "time"

    dynamic_paths: int = Field(0, ge=0, le=100)
    dynamic_share: float = Field(0.3, ge=0, le=1)
    dynamic_lifetime_symbols: int = Field(1, ge=1, le=10**9)
    dynamic_max_delay_ns: Delay | None = None
    drift_ns_per_s: float = Field(0.0, ge=0)

    cfo_hz: float = Field(0.0, ge=-200e3, le=200e3)
    timing_offset_ns: float = Field(0.0, ge=-MAX_DELAY_NS, le=MAX_DELAY_NS)
    phase_noise_linewidth_hz: float = Field(0.0, ge=0, le=100e3)

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None: ...

    @classmethod
    def _settle(cls, keys: dict[str, Any]) -> dict[str, Any]:
        _exclude("channel.", keys, "profile", "delays_ns", "profile_file")
        _exclude("channel.", keys, "speed_kmh", "doppler_hz")
        if ("delays_ns" in keys) != ("powers_db" in keys):
            raise UserError("channel.delays_ns and channel.powers_db go together: give both")
        for key in ("delays_ns", "powers_db"):
            if key in keys and not (is_list(keys[key]) and 0 < len(keys[key]) <= MAX_PATHS):
                got = f"{len(keys[key])} paths" if is_list(keys[key]) else repr(keys[key])
                raise UserError(f"channel.{key}: expected a list of 1 to {MAX_PATHS} paths, got {got}")
        if not keys.keys() & {"delays_ns", "profile_file"}:
            keys.setdefault("profile", "vehicular-b")
        if not keys.keys() & {"speed_kmh", "doppler_hz"}:
            return {"speed_kmh": 0.0} | _STANDARD_MOTION.get(squash(str(keys.get("profile"))), {}) | keys
        return keys

    @classmethod
    def _is_sweep(cls, key: str, value: Any) -> bool:
        return any(map(is_list, value)) if key in ("delays_ns", "powers_db") else is_list(value)

    def _given(self) -> dict[str, Any]:
        """A file is replaced by what it held, so that stored results do not depend on it later."""
        keys = super()._given()
        if isinstance(files := keys.pop("profile_file", None), Sweep):
            keys["profile_file"] = files
        elif files is not None:
            keys = {"delays_ns": files.delays_ns, "powers_db": files.powers_db} | keys
        return keys

    @property
    def max_doppler_hz(self) -> float:
        """The edge of the Doppler spectrum, whichever way it was given."""
        if self.speed_kmh is not None:
            return max_doppler_hz(self.speed_kmh, self.carrier_ghz)
        return self.doppler_hz or 0.0


class Stop(Section):
    """When a point is done: after `subframes`, or at `precision` between a least and a greatest number."""

    _prefix: ClassVar[str] = "stop."

    subframes: int | None = Field(None, ge=1, le=MAX_SUBFRAMES)
    min_subframes: int | None = Field(None, ge=1, le=MAX_SUBFRAMES)
    max_subframes: int | None = Field(None, ge=1, le=MAX_SUBFRAMES)
    precision: float | None = Field(None, gt=0, lt=1)

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
        if self.least > self.most:
            raise UserError(f"stop.min_subframes ({self.least}) is above stop.max_subframes ({self.most})")

    @classmethod
    def _settle(cls, keys: dict[str, Any]) -> dict[str, Any]:
        if not keys.keys() - {"subframes"}:
            return {"subframes": 1000} | keys
        for key in ("min_subframes", "max_subframes", "precision"):
            _exclude("stop.", keys, "subframes", key)
        least, most = (keys.get(key) for key in ("min_subframes", "max_subframes"))
        return {
            "min_subframes": min(100, most if isinstance(most, int | float) and most >= 1 else math.inf),
            "max_subframes": max(100_000, least if isinstance(least, int | float) else 0),
            "precision": 0.1,
        } | keys

    @classmethod
    def _is_sweep(cls, key: str, value: Any) -> bool:
        return False

    @property
    def least(self) -> int:
        return self.subframes or self.min_subframes or 0

    @property
    def most(self) -> int:
        return self.subframes or self.max_subframes or 0
