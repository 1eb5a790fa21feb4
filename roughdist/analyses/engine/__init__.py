"""What every analysis runs on: its input, its plan, tiles and labels."""
