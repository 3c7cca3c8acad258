"""Speed and memory, each figure beside a peer measured in the same run. See docs/performance.md."""
