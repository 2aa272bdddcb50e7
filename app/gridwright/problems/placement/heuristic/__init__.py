"""The fast search: for the cheapest plan, and for the most secure buses within a budget."""
