"""The projection LRP: the aggregate abundance at which simulated CUs are above their benchmarks."""
