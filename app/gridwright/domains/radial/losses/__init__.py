"""A lower bound on the losses, and the search that closes it. docs/losses.md has the argument."""
