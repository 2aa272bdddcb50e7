"""The methods of Nagananda and Khargonekar, kept for comparison."""
