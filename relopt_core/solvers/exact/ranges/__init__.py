"""`exact` where r is chosen.

The best design made of cells is better than any real one, so it gives a bound, and a place to look for a real
one. Cells that cannot beat the best real design are dropped and the rest are cut finer, until the two meet.
"""
