"""The speed benchmark: shardfit beside its peers. See docs/benchmark.md."""
