"""One stock point: the service and cost of a level and an order quantity."""
