"""Times and amounts as people write them, a column at a time."""
