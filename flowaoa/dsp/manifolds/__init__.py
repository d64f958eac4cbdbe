"""What an array sees of each direction, and which directions are searched."""
