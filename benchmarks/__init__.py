"""Speed, memory and search quality, each beside a peer or a target. See docs/benchmarks.md."""
