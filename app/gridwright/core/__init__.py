"""Types that every problem shares: budgets, results, errors and the solve loop."""
