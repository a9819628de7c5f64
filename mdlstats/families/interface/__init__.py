"""What a family must offer, and the protocols that some add."""
