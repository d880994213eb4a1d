"""From the input tables to stock points, each with its model."""
