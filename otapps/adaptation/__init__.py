"""Domain adaptation: moving labelled data to where the unlabelled data lies."""
