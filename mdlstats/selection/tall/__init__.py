"""What both engines need to search a tall table by its sums. Each has a file ``by_sums.py`` of its own."""
