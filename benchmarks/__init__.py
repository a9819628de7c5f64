"""The measurements behind docs/figures.md. ``python -m benchmarks`` makes them all again."""
