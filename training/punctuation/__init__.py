"""The recipe of the model that restores punctuation and capitals."""
