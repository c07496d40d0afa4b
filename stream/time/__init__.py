"""Event time and local time: periods, bins, calendars and watermarks."""
