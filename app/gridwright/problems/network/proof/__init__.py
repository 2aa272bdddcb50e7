"""Branch and cut for the network design problem, priced over every candidate link."""
