"""What all planners share: the plant, its flows, the merit order and the accounts."""
