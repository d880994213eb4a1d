"""Stock, purchases and shortages over the coming months."""
