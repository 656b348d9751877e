"""The channel codes of LTE (TS 36.212). Bits are uint8, and an LLR is log(P(0) / P(1))."""
