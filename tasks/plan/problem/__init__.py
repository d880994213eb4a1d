"""A model's share of the parts as records, the adapter interface, costs and selection. It knows no model."""
