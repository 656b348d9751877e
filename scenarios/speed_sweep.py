"""Vehicular B from 3 to 350 km/h at 20 dB, on the standard's own pilots."""

import ofdmsim
from ofdmsim import Channel, Link, Scenario, Stop

scenario = Scenario(
    name="speed-sweep",
    snr_db=[20],
    estimators=["perfect", "ls-linear", "lmmse", "smp", "a-somp", "gated-smp", "bayes-smp", "path-tracker"],
    link=Link(bandwidth_mhz=10, cyclic_prefix="extended", modulation="16qam", pilots="crs"),
    channel=Channel(profile="vehicular-b", speed_kmh=[3, 30, 60, 120, 200, 280, 350], carrier_ghz=2.0),
    stop=Stop(min_subframes=200, max_subframes=2000, precision=0.1),
)

if __name__ == "__main__":
    print(ofdmsim.run(scenario, out=f"results/{scenario.name}"))
