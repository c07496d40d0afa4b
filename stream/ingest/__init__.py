"""From events to stored windows."""
