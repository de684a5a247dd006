"""The programs behind scripts/bench, scripts/growth and scripts/faults."""
