"""The prover: what it works on next, and the process in which it runs."""
