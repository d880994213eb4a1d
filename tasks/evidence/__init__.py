"""Ways to test the advice: backtest, simulate, reproduce, study and what-if."""
