"""Vehicular B plus two paths that jump every symbol, on few pilots: where SMP beats OMP and A-SOMP."""

import ofdmsim
from ofdmsim import Channel, Link, Scenario, Stop

scenario = Scenario(
    name="dynamic-paths",
    snr_db=[20],
    estimators=["omp", "smp", "a-somp", "gated-smp", "bayes-smp", "path-tracker"],
    link=Link(cyclic_prefix="extended", pilots="random", pilot_count=[24, 60]),
    channel=Channel(
        profile="vehicular-b",
        speed_kmh=100,
        dynamic_paths=2,
        dynamic_lifetime_symbols=1,
        dynamic_share=[0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1],
    ),
    stop=Stop(subframes=400),
)

if __name__ == "__main__":
    print(ofdmsim.run(scenario, out=f"results/{scenario.name}"))
