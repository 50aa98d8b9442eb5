"""Notice that the chamber is no longer as it was. docs/monitoring.md explains the method."""
