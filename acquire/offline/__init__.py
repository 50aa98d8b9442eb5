"""Analysis of saved measurements, through the same steps as live data."""
