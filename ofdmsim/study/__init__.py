"""Running experiments for as long as it takes: workers, stopping, intervals and the results folder."""
