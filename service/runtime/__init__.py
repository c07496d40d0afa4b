"""What drives the engine: the long-lived run loop, a replay and a backtest."""
