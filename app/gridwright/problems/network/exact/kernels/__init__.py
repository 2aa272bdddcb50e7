"""The compiled parts of separation and pricing."""
