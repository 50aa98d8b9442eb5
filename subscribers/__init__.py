"""What listens to a daemon."""
