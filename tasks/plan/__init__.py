"""Routing, the models' adapters, the choice, break-evens and sentences."""
