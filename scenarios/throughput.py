"""Coded throughput of each main estimator on Vehicular B at 100 km/h, with CRS and HARQ."""

import ofdmsim
from ofdmsim import Channel, Link, Scenario, Stop

scenario = Scenario(
    name="throughput",
    snr_db=[3, 6, 9, 12, 15, 18, 21, 24],
    estimators=["perfect", "ls-linear", "lmmse", "omp", "smp", "a-somp", "path-tracker"],
    link=Link(bandwidth_mhz=10, cyclic_prefix="extended", pilots="crs", mcs=16, harq_transmissions=4),
    channel=Channel(profile="vehicular-b", speed_kmh=100, carrier_ghz=2.0),
    stop=Stop(subframes=480),
)

if __name__ == "__main__":
    print(ofdmsim.run(scenario, out=f"results/{scenario.name}"))
