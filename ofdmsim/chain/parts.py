"""From a scenario's keys to the parts of the chain that they describe."""

from functools import lru_cache

import numpy as np

from ofdmsim.channels.conditions import BirthDeath, HighSpeedTrain, Static
from ofdmsim.channels.dynamics import Drifting, Sliding, WithDynamicPaths
from ofdmsim.channels.fading import FadingPaths
from ofdmsim.channels.model import Model
from ofdmsim.channels.profiles import LIGHT_SPEED_M_S, Profile
from ofdmsim.config.keys import Channel, Link
from ofdmsim.config.own_values import OwnConstellation
from ofdmsim.phy import modulation, pilot_design, pilots
from ofdmsim.phy.numerology import SUBFRAME_S, Numerology

DELAY_SPREAD_NS = 300.0
PILOT_DELAY_RANGE_US = 22.0  # about what CRS resolves


def numerology_of(link: Link) -> Numerology:
    return Numerology(link.bandwidth_mhz, link.cyclic_prefix)


def constellation_of(link: Link) -> modulation.Constellation:
    """The constellation of an uncoded link."""
    if isinstance(link.modulation, OwnConstellation):
        return modulation.Constellation.from_points(np.array(link.modulation.points) @ [1, 1j])
    return modulation.constellation(str(link.modulation))


@lru_cache(maxsize=32)
def pilots_of(link: Link) -> pilots.PilotGrid:
    numerology, ports = numerology_of(link), link.tx_antennas
    if link.pilots == "crs":
        return pilots.crs(numerology, link.cell_id, ports)
    width = numerology.subcarriers
    # By default a comb resolves the same delays as CRS, and no pattern takes more than half the grid.
    usual = width // 3 if link.pilots == "comb" else max(width // 10, 24)
    count = link.pilot_count or min(usual, width // (2 * ports))
    if isinstance(link.pilots, tuple):
        subcarriers = [np.array(link.pilots) + port for port in range(ports)]
    elif link.pilots == "comb":
        subcarriers = pilots.comb_subcarriers(width, count, ports)
    else:
        subcarriers = pilots.random_subcarriers(width, count, ports, link.cell_id)
    if link.pilots == "optimized":
        delay_range_s = (link.pilot_delay_range_us or PILOT_DELAY_RANGE_US) * 1e-6
        subcarriers = pilot_design.optimize(numerology, subcarriers, delay_range_s)
    return pilots.in_every_symbol(numerology, link.cell_id, subcarriers)


def model_of(channel: Channel, numerology: Numerology) -> Model:
    model = _common_paths(channel)
    if channel.drift_ns_per_s:
        model = Drifting(model, channel.drift_ns_per_s * 1e-9)
    if channel.dynamic_paths and channel.dynamic_share:
        own_ns = channel.dynamic_max_delay_ns
        model = WithDynamicPaths(
            model,
            count=channel.dynamic_paths,
            share=channel.dynamic_share,
            lifetime=channel.dynamic_lifetime_symbols,
            symbol_s=SUBFRAME_S / numerology.symbols,
            max_delay_s=max(model.delay_ranges_s(0).max(), 1e-6) if own_ns is None else own_ns * 1e-9,
            doppler_hz=channel.max_doppler_hz,
        )
    return model


def _common_paths(channel: Channel) -> Model:
    def fading(profile: Profile) -> Model:
        return FadingPaths(profile, channel.max_doppler_hz, channel.rician_k_db, channel.sinusoids)

    match channel.profile:
        case None:
            own = channel.profile_file or channel
            return fading(Profile(np.array(own.delays_ns) * 1e-9, 10 ** (np.array(own.powers_db) / 10)))
        case "awgn":
            return Static()
        case "high-speed-train":
            return HighSpeedTrain(channel.max_doppler_hz, LIGHT_SPEED_M_S / (channel.carrier_ghz * 1e9))
        case "birth-death":
            return BirthDeath()
        case "moving":  # TS 25.141 D.3
            return Sliding(Static((0.0, 1e-6)), (0.0, 5e-6), radians_per_s=0.04)
        case "moving-etu":  # TS 36.104 B.4, scenario 1
            return Sliding(fading(Profile.named("etu")), (10e-6,), radians_per_s=0.04)
        case "moving-awgn":  # TS 36.104 B.4, scenario 2
            return Sliding(Static(), (10e-6,), radians_per_s=0.13)
        case name:
            return fading(Profile.named(name, channel.delay_spread_ns or DELAY_SPREAD_NS))
