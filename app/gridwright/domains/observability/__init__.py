"""What PMUs observe: the part that every problem which places PMUs shares."""
