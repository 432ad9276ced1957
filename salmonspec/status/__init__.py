"""CU benchmarks, metrics and status."""
