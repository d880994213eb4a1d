"""Sizes past which a model gives no answer rather than run out of time or memory."""

UNITS_IN_PIPELINE = 10_000_000
"""Mean demand over lead time plus review period, for a consumable."""
DISPERSION = 100_000
"""Variance over mean of a consumable's demand."""
ORDER_QTY = 1_000_000_000
UNITS_IN_REPAIR = 20_000
"""Mean units in repair and transit, for a repairable."""
NETWORK_CELLS = 30_000_000
"""Depot levels times site levels held in memory for one network."""
REMOTE_WORK = 1_000_000_000
"""Days in a remote cycle x stock levels x daily failure counts: about 20,000 failures in a 90-day cycle."""
RUN_TO_FAILURE_STATES = 600
"""States per day of the run-to-failure method: about 15 systems."""
