"""From stored windows to verdicts: the day so far, the close, and checkpoints of the models."""
