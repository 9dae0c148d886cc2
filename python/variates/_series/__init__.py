"""Time series and random fields."""
