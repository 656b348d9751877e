"""Vehicular B at 30 km/h: city traffic."""

import ofdmsim
from ofdmsim import Channel, Link, Scenario, Stop

classic = ["ls-linear", "lmmse"]
sparse = ["omp", "smp", "a-somp", "gated-smp", "bayes-smp", "path-tracker"]

scenario = Scenario(
    name="vehicular-30kmh",
    snr_db=[0, 5, 10, 15, 20, 25, 30],
    estimators=["perfect", *classic, *sparse],
    link=Link(bandwidth_mhz=10, cyclic_prefix="extended", modulation="16qam", pilots="random"),
    channel=Channel(profile="vehicular-b", speed_kmh=30, carrier_ghz=2.0),
    stop=Stop(subframes=800),
)

if __name__ == "__main__":
    print(ofdmsim.run(scenario, out=f"results/{scenario.name}"))
