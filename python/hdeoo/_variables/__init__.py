"""The user's variables, and how they map to the flat box that methods search.

A point has three forms: the dict of names, the flat array in the user's units, and the array that
a method sees. `flat.py` converts between the first two, and `search_box.py` between the last two.
"""
