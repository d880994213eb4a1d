"""History to a demand distribution per part and site."""
