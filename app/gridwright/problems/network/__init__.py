"""The cheapest links that carry PMU data to a control centre in time, after any link cut."""
