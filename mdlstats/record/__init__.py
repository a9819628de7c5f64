"""What a result knows without its table, which is what is stored."""
