"""Independent answers and made-up data that several tests share."""
