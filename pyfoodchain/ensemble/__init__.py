"""Many runs: sweeps, stores, sampling, sensitivity, basins, orbit diagrams and regime maps."""
