"""The passes after the search. Each takes lattices and returns them; `order.py` lists them."""
