"""Laws that every result obeys, tested on a set of fits in which every pair of choices occurs."""
