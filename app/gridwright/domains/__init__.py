"""What several problems share. No problem imports another."""
