"""What one chain's kernel works on."""
