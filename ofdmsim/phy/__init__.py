"""The physical layer: numerology, pilots, modulation, OFDM, antennas and equalisers."""
