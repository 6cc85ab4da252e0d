"""What running a solve takes, apart from scheduling: compiled kernels, child processes and signals."""
