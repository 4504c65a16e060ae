"""Throughput and latency benchmarks."""
