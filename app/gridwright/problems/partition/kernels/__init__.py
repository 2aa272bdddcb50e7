"""The compiled inner loops, which work on the record arrays of `records.py`."""
