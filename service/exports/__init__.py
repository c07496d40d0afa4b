"""What the store holds, as tables and as files."""
