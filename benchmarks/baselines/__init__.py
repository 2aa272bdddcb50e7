"""What a user would write without gridwright. Each is `(instance, seconds) -> Measured`."""
