"""A search for long, narrow structures, such as blocks in series and ladders, where boxes are too many.

With the limits priced, the best way to finish a design from any cut of the diagram is found exactly, from the
bottom up. That bounds every partial design as they are built from the top down.
"""
