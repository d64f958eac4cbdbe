"""What several blocks have in common. None of it is public."""
