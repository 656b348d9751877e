"""The minimum requirements of TS 36.101, 8.2.1: the throughput that a handset must reach at a given SNR."""
